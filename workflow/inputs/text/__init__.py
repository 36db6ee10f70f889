"""Text as people save and type it: files, rows, TOML, times, ranges and positions."""
