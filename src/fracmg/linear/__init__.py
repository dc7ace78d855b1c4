"""Solvers for the linear systems: GMRES, direct solves, multigrid and the paper's methods."""
