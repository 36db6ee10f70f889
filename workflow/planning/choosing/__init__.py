"""Trying setups, and choosing among them."""
