# A race on the cases of the paper's Table 2:  fracmg run study.yaml --code mine.py
name: compare
title: An own preconditioner and mesh against the paper's
allow_unconverged: true # a method that loses is a result too

problem:
  gamma: 0.5
  source: (1 - gamma) * (1 - beta) / (Gamma(beta) * x * r^(1 - beta))
  right: 1
  exact: x^(1 - beta)

sweep:
  beta: [0.2, 0.5, 0.8]
  n: [15, 31, 63, 127, 255, 511, 1023]
  solver: [pgmres, pfcgs, mine.ilu]
  mesh:
    - {name: sqrt, kind: composite, n1: sqrt, offset: -1}
    - {name: eps6, kind: graded, q: beta, cap: 1e-16}
    - {kind: mine.cosine, power: [2, 3]}
  quadrature: midpoint
