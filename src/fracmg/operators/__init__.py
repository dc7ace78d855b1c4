"""The discretisation: from an equation and its meshes to a linear system."""
