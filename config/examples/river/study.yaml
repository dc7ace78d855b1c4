# A pulse of tracer in a river, read at a station downstream. Which β explains its long tail?
# The readings are synthetic: river-readings.py made them from β = 0.4, K = 0.5 and v = 1.

name: river
title: A tracer pulse in a river, from synthetic readings

problem:
  initial: delta(x) # a unit mass, released at x = 0
  gamma: 0 # some of the tracer lags far behind
  domain: [-20, 40]
  left: {inflow: 0}
  right: outflow
  velocity: 0.8 # each fit starts from these values
  diffusivity: 1

sweep:
  beta: [0, 0.2, 0.4, 0.6] # one fit for each; the first is ordinary dispersion

fit: {velocity: [0.1, 10], diffusivity: [0.01, 10]}
residuals: log # the noise is a share of each reading
observations: river-readings.csv

times: {from: 2, to: 40, step: 0.5} # beside those of the readings, for smooth curves
probes: [10]
