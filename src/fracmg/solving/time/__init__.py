"""Runs in time: the data as polynomials, and all times of a slab from one Krylov space."""
