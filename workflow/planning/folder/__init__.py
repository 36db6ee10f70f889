"""A plan's folder: its journal, commands and page, and reading it back."""
