"""Sharing one budget among the bands of one or more targets."""
