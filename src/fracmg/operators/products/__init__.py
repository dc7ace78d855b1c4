"""Fast products with the dense flux matrix W.

`multipole` serves one long line. It splits W by the tree of `clusters` into a `near_field` of exact
entries and a `far_field` of expansions. `strips` serves the many short lines of a rectangle.
"""
