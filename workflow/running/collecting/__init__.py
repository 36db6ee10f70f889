"""From the results to outliers, upper limits and a page."""
