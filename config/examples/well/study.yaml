# Which β, γ and well position explain the readings? Run it with `fracmg run` and this file.
# The readings are synthetic: well-readings.py made them from β = 0.4, γ = 0.7 and a well at 0.55.

name: well
title: Finding a well from synthetic readings

problem:
  source: delta(x - well) # a unit point source
  diffusivity: {table: well-layers.csv, kind: steps}

parameters:
  well: {from: 0.45, to: 0.65, count: 5}

sweep:
  beta: {from: 0.2, to: 0.6, count: 5}
  gamma: {from: 0.5, to: 0.9, count: 5}
  accuracy: 1e-4

probes: [0.3, 0.8] # the columns u(0.3) and u(0.8)
observations: well-readings.csv # the column misfit
