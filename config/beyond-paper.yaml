# The cases of the paper's Tables 2, 4 and 5 with fracmg's default mesh, load and solver.
name: beyond-paper
title: fracmg's defaults beside the paper's method
layout: beyond-paper

problem:
  source: (1 - gamma) * (1 - beta) / (Gamma(beta) * x * r^(1 - beta))
  right: 1
  exact: x^(1 - beta)

sweeps:
  table2:
    gamma: 0.5
    beta: [0.2, 0.5, 0.8]
    n: [15, 31, 63, 127, 255, 511, 1023]
  table4:
    gamma: 0.5
    beta: 0.9
    n: [15, 31, 63, 127, 255, 511, 1023]
  table5:
    gamma: [0, 1]
    beta: [0.1, 0.3, 0.7]
    n: [31, 63, 127, 255, 511, 1023]
  map:
    beta: [0.01, {from: 0.1, to: 0.9, step: 0.1}, 0.99]
    gamma: [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]
    n: 1023
    mesh:
      - auto
      - uniform
      - {kind: graded, q: beta, cap: 1e-250}
      - {kind: composite, n1: sqrt}
