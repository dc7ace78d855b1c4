# A source in a layered sheet, with different transport along each axis.

name: sheet
title: Fractional diffusion on a rectangle
dimensions: 2

problem:
  source: exp(-50 * ((x - 0.6)^2 + (y - 0.5)^2))
  diffusivity: 1 + y # along x
  diffusivity_y: 0.5
  domain: [0, 2]
  domain_y: [0, 1]
  boundary: 0

sweep:
  beta: [0.2, 0.5, 0.8]
  gamma: [0.5, 1]
  beta_y: 0.3
  gamma_y: 0.5
  n: 127

probes: [[1.5, 0.5]]
