"""Random signals, the templates that a search finds for them, and what those lose."""
