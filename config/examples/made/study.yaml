# The MADE-1 tracer test: does ordinary dispersion explain the plume, or does it take a heavy tail?
#
# MADE1_pdf_agg10.csv is unchanged from data/ of github.com/AlrauneZ/MADE-model-comparison
# (doi:10.5281/zenodo.4436610), the files of "A Comparison of Six Transport Models of the MADE-1
# Experiment Implemented with Different Types of Hydraulic Data". It is under the MIT licence in
# MADE1-LICENSE.txt. Keep this credit and that notice with the readings.

name: made
title: The MADE-1 tracer test, in metres and days

problem:
  initial: mass * delta(x) # the injection
  domain: [-inf, inf]
  gamma: 1 # some of the tracer runs far ahead
  velocity: 0.1 # each fit starts from these values
  diffusivity: 1

parameters: {mass: 1}

sweep:
  beta: [0, 0.9] # one fit with ordinary dispersion, and one with α = 1.1

fit: # what is freed, with its bounds
  velocity: [0, 1]
  diffusivity: [1e-3, 100]
  mass: [0, 10]

residuals: log # so that the faint tail counts as much as the peak

observations: # the mass along the flow in bins of 10 m: a row for each place, a column for each day
  table: MADE1_pdf_agg10.csv
  rows: x
  columns: t
  only: {t: [202, 279, 370]}
