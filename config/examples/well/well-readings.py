"""Print the synthetic readings: python well-readings.py > well-readings.csv"""

from pathlib import Path

import numpy as np

import fracmg

edges, values = np.loadtxt(Path(__file__).with_name("well-layers.csv"), delimiter=",", skiprows=1).T
problem = fracmg.Problem(0.4, 0.7, "delta(x - 0.55)", fracmg.Table(edges, values, kind="steps"))
x = np.arange(1, 25) / 25
u = fracmg.solve(problem, accuracy=1e-8)(x) + np.random.default_rng(0).normal(0, 0.002, x.size)

print("# Synthetic readings with noise of 0.002; see well-readings.py")
print("x,u")
for place, reading in zip(x, u, strict=True):
    print(f"{place:g},{reading:.4f}")
