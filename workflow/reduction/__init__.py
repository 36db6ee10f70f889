"""From a store's tallies to summaries and fits."""
