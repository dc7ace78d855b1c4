# Every table and figure of Donatelli, Krause, Mazza and Trotti, "Multigrid for two-sided fractional
# differential equations discretized by finite volume elements on graded meshes".
# docs/reproduction.md explains each value here that the printed paper gives otherwise.
name: paper
title: Multigrid for two-sided fractional diffusion on graded meshes, recomputed
layout: paper

problem:
  source: (1 - gamma) * (1 - beta) / (Gamma(beta) * x * r^(1 - beta))
  right: 1
  exact: x^(1 - beta)

sweeps:
  table2:
    gamma: 0.5
    beta: [0.2, 0.5, 0.8]
    n: [15, 31, 63, 127, 255, 511, 1023]
    mesh: &six_meshes
      - &sqrt {name: sqrt, kind: composite, n1: sqrt, offset: -1}
      - &log2 {name: log2, kind: composite, n1: log2, offset: -1}
      - &eps1 {name: eps1, kind: graded, q: beta, cap: 1e-16, eps: [0.1, 0.05]}
      - &eps2 {name: eps2, kind: graded, q: beta, cap: 1e-16, eps: [0.2, 0.05]}
      - &eps4 {name: eps4, kind: graded, q: beta, cap: 1e-16, eps: [0.45, 0.05]}
      - &eps6 {name: eps6, kind: graded, q: beta, cap: 1e-16, eps: [1, 0]}
    solver: pgmres
    quadrature: midpoint

  table1:
    gamma: [0.3, 0.5, 0.7]
    beta: [0.2, 0.5, 0.8]
    n: 1023
    mesh:
      - &searched {<<: *eps1, q: [opt, beta], search: {from: 1, to: 9, step: 0.1}}
      - {<<: *searched, name: eps2, eps: [0.2, 0.05]}
      - {<<: *searched, name: eps3, eps: [0.25, 0]}
      - {<<: *searched, name: eps4, eps: [0.45, 0.05]}
      - {<<: *searched, name: eps5, eps: [0.5, 0]}
      - {<<: *searched, name: eps6, eps: [1, 0]}
    quadrature: midpoint

  table3:
    gamma: 0.5
    beta: 0.9
    mesh:
      - {kind: composite, n1: 8, n2: 256}
      - {kind: composite, n1: 16, n2: 512}
      - {kind: composite, n1: 32, n2: 1024}
    solver: [direct, pfcgs, pgmres] # the first gives the table's error
    quadrature: gauss

  table4:
    gamma: 0.5
    beta: 0.9
    n: [15, 31, 63, 127, 255, 511, 1023]
    mesh: *six_meshes
    solver: pgmres
    quadrature: midpoint

  table5:
    gamma: [0, 1]
    beta: [0.1, 0.3, 0.7]
    n: [31, 63, 127, 255, 511, 1023]
    mesh: [*sqrt, *log2, *eps1, *eps4, *eps6]
    solver: pgmres
    quadrature: midpoint

spectra:
  asymmetry: # Figure 1; q is (2 - beta) / (1 - beta) + q_offset
    beta: {from: 0.1, to: 0.8, step: 0.1}
    q_offset: [-0.5, 0.5]
    n: [16, 32, 64, 128, 256, 512, 1024]
  sign_map: # Figure 2
    beta: {from: 0.02, to: 0.94, step: 0.02}
    q: {from: 1.1, to: 11.9, step: 0.2}
    n: [16, 32]
  eigenvalues: # Figure 3
    beta: 0.5
    q: [2, 4]
    n: 64
