"""What a search can detect, and what it costs."""
