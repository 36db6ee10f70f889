"""Noise curves."""
