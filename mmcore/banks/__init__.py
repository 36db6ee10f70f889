"""Supersky metrics, and the lattice banks that they lay out."""
