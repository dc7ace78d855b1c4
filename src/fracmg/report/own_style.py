"""Plots that go to files look the same on every machine."""

import os


def use_own_style() -> None:
    """Drop the user's matplotlib settings, in a process of fracmg's own."""
    os.environ["MPLBACKEND"] = "agg"  # Jupyter's can fail the import itself
    import matplotlib

    matplotlib.rcdefaults()
