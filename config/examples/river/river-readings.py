"""Print the synthetic readings: python river-readings.py > river-readings.csv"""

import numpy as np

from fracmg import Flux, Outflow, Problem, evolve

ends = {"domain": (-20, 40), "left": Flux(0), "right": Outflow()}
river = Problem(0.4, 0, diffusivity=0.5, velocity=1, initial="delta(x)", **ends)
times = np.arange(6.0, 41)
noise = np.random.default_rng(0).normal(1, 0.03, times.size)
u = evolve(river, times, accuracy=1e-5)(10, times) * noise

print("# Synthetic readings with noise of 3 %; see river-readings.py")
print("x,t,u")
for time, reading in zip(times, u, strict=True):
    print(f"10,{time:g},{reading:.5f}")
