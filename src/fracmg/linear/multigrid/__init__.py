"""The multigrid cycles that precondition the `auto` solver.

`diffusion` is for pure diffusion on a line, `line` for a line with further terms, and `rectangle`
for two dimensions. They are built from the V-cycle of `vcycle` and the band solves of `smoother`.
"""
