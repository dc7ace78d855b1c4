"""Resetting matplotlib's settings, so that saved plots look the same on every machine."""

import os


def use_default_style() -> None:
    """Drop the user's matplotlib settings, in a process of fracmg's own."""
    os.environ["MPLBACKEND"] = "agg"  # Jupyter's can fail the import itself
    import matplotlib

    matplotlib.rcdefaults()
