"""Solvers for the discrete system, and `solve`, which drives them."""
