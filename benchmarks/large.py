"""A million unknowns, and how time and memory grow. Each size has a process of its own."""

from typing import NamedTuple

import numpy as np
from measure import at_most, cost, isolated, seconds
from scipy import fft

from fracmg import Mesh, gallery, solve

MILLION = 2**20 - 1


class Run(NamedTuple):
    first_seconds: float
    seconds: float
    toeplitz_seconds: float
    gib: float
    added_gib: float  # without the interpreter and the libraries
    error: float


def million() -> None:
    graded, default = _isolated(MILLION, 0.5), _isolated(MILLION, 0.9)
    print(f"  solve {graded.seconds:.2f} s, first in its process {graded.first_seconds:.2f} s")
    print(f"  one Toeplitz product {1e3 * graded.toeplitz_seconds:.0f} ms")
    at_most("solve / Toeplitz product", graded.seconds / graded.toeplitz_seconds, 60)
    at_most("first solve / Toeplitz product", graded.first_seconds / graded.toeplitz_seconds, 50)
    at_most("peak GiB", graded.gib, 1.1)
    at_most("error", graded.error, 1e-8)
    at_most("default mesh at beta = 0.9 / that solve", default.seconds / graded.seconds, 1.5)
    print(
        f"  default mesh: {default.seconds:.2f} s, {default.gib:.2f} GiB, error {default.error:.1e}"
    )


def growth() -> None:
    for n in (10**5, 4 * 10**5):
        small, large = _isolated(n, 0.5), _isolated(10 * n, 0.5)
        print(f"  n = {n:,}: {small.seconds:.2f} s; n = {10 * n:,}: {large.seconds:.2f} s")
        at_most("time ratio", large.seconds / small.seconds, 13)
        at_most("memory ratio", large.added_gib / small.added_gib, 11)


def _isolated(n: int, beta: float) -> Run:
    return isolated(_run, n, beta).result


def _run(n: int, beta: float) -> Run:
    errors = []

    def whole_solve() -> None:
        size = {"mesh": Mesh.graded(n, 3)} if beta == 0.5 else {"n": n}
        errors.append(solve(gallery.power(beta), **size).error)

    first = cost(whole_solve)
    vector = np.random.default_rng(0).standard_normal(2**20)
    spectrum = fft.rfft(vector, 2**21)

    def toeplitz_product() -> None:
        fft.irfft(spectrum * fft.rfft(vector, 2**21, workers=1), workers=1)

    best, *products = seconds(whole_solve, *[toeplitz_product] * 3, repeats=4)
    return Run(first.seconds, best, min(products), first.gib, first.added_gib, errors[0])
