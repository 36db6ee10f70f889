"""A campaign's file, its cases and their chunks."""
