# A fracmg study of  -(K (γ I₊^β + (1-γ) I₋^β) u')' = f.  Run it with `fracmg run` and this file.
# After an edit, only the cases that are new are computed.

name: plume # the results go to results/plume/

problem:
  # A number, or a formula in x, r (the distance to the right end), beta and gamma.
  source: exp(-100 * (x - 0.3)^2) # f
  diffusivity: 1 + x # K, positive
  left: 0 # u at the two ends
  right: 0
  domain: [0, 1]
  # exact: ...  # u, if you know it; without it, errors are estimated from a finer solve

# Every combination is a case. Give a value, a list or a range; any key of `problem` can be swept.
sweep:
  beta: [0.2, 0.5, 0.8]
  gamma: {from: 0, to: 1, step: 0.25}
  n: [63, 255, 1023] # unknowns
  mesh:
    - auto # graded at both ends, to suit the problem
    - uniform
    # - {kind: graded, q: opt, eps: [0.2, 0.05]}  # graded at the left end, with the best q
  solver: auto # or pgmres, pfcgs, direct

# In place of `sweep`, a table with one case a row, and columns named as above:
# cases: cases.csv
