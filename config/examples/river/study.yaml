# A pulse of tracer in a river, read at a station downstream. Which β and K explain its long tail?
# The readings are synthetic: river-readings.py made them from β = 0.4 and K = 0.5.

name: river
title: A tracer pulse in a river, from synthetic readings

problem:
  initial: delta(x) # a unit mass, released at x = 0
  velocity: 1
  gamma: 0 # some of the tracer lags far behind
  domain: [-20, 40]
  left: {inflow: 0}
  right: outflow

times: {from: 2, to: 40, step: 0.5}

sweep:
  beta: [0.01, 0.2, 0.4, 0.5] # the first is nearly ordinary dispersion
  diffusivity: {from: 0.25, to: 2, factor: 2}
  n: 767
  tolerance: 1e-4 # of the steps in time

probes: [10]
observations: river-readings.csv
