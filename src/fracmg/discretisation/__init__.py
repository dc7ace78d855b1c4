"""The finite volume element scheme: from a problem and a mesh to a linear system."""
