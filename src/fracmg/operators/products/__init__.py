"""Fast products with the dense flux matrix W."""
