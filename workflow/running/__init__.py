"""A plan's jobs, and their results."""
