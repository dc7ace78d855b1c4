"""`solve` and `evolve`, the refinement and the steps in time behind them, and their results."""
