"""Meshes, their gradings, and the default mesh of a problem."""
