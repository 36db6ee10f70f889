"""Questions about one search: its mismatch, depth and cost, and the best setup."""
