"""Runs in time: against the usual method, and as they grow."""

from functools import partial

import numpy as np
from measure import at_least, at_most, isolated, seconds
from scipy.linalg import lu_factor, lu_solve, toeplitz
from truths import Array

from fracmg import Problem, evolve

PROBLEM, TIME = Problem(0.5, 0.8, initial="(4 * x * (1 - x))^4"), 0.1


def grunwald() -> None:
    """The least n, in steps of 16, at which `evolve` has no larger an error."""
    truth, x = evolve(PROBLEM, [TIME], accuracy=1e-7).at(TIME), np.arange(1, 4096) / 4096
    error = np.abs(_crank_nicolson(x) - truth(x)).max()
    for n in range(15, 1024, 16):
        work = partial(evolve, PROBLEM, [TIME], n, tolerance=1e-3)
        if (own := np.abs(work()(x, TIME) - truth(x)).max()) <= error:
            break
    (rival,), (ours,) = seconds(partial(_crank_nicolson, x), repeats=1), seconds(work, repeats=5)
    print(f"  Grünwald: {error:.1e} in {rival:.1f} s")
    print(f"  evolve at n = {n}: {own:.1e} in {1e3 * ours:.0f} ms")
    at_least("Grünwald / evolve", rival / ours, 50)


def growth() -> None:
    runs = {n: isolated(_run, n) for n in (10**3, 10**4, 10**5)}
    for n in (10**3, 10**4):
        small, large = runs[n], runs[10 * n]
        print(f"  n = {n:,}: {small.seconds:.1f} s; n = {10 * n:,}: {large.seconds:.1f} s")
        at_most("time ratio", large.seconds / small.seconds, 13)
        at_most("memory ratio", large.added_gib / small.added_gib, 11)


def _run(n: int) -> None:
    evolve(PROBLEM, [TIME], n)


def _crank_nicolson(x: Array, steps: int = 200) -> Array:
    """Shifted Grünwald differences on a uniform mesh, with one dense LU."""
    alpha, n = 2 - PROBLEM.beta, x.size
    weights = np.cumprod(np.append(1, 1 - (alpha + 1) / np.arange(1, n + 1)))
    left = toeplitz(weights[1:], np.append(weights[1::-1], np.zeros(n - 2)))
    half = (
        TIME / steps / 2 * (n + 1) ** alpha * (PROBLEM.gamma * left + (1 - PROBLEM.gamma) * left.T)
    )
    factors, u = lu_factor(np.eye(n) - half), (4 * x * (1 - x)) ** 4
    for _ in range(steps):
        u = 2 * lu_solve(factors, u, check_finite=False) - u
    return u
