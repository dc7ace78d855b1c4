# The iterations of multigrid on a rectangle, over β and γ along x, for three kinds of y axis.

name: iterations
title: Iterations on a rectangle
dimensions: 2
estimate_errors: false

problem: {source: 1}

sweeps:
  mild y: &grid
    beta: {from: 0.1, to: 0.9, step: 0.2}
    gamma: [0, 0.25, 0.5, 0.75, 1]
    beta_y: 0.1
    gamma_y: 0.5
    n: 127
  skew y: {<<: *grid, beta_y: 0.7, gamma_y: 1}
  advective y: {<<: *grid, beta_y: 0.9, gamma_y: 0}
