"""Runs in time: against the usual method, against the release at 10a61de, and as they grow."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from measure import at_least, at_most, isolated, save_picture, seconds, steady_solves
from scipy.linalg import lu_factor, lu_solve, toeplitz
from transport_truths import Medium, plume
from truths import Array

from fracmg import Evolution, Outflow, Problem, Problem2D, Table, evolve

PROBLEM, TIME = Problem(0.5, 0.8, initial="(4 * x * (1 - x))^4"), 0.1
RIVER = Medium(0.432, 0, 0.00129, 0.02592)
# A unit release at 0: the medium, the domain and the times.
PLUMES = {
    "river": (RIVER, (-10, 10), np.linspace(80, 250, 63)),
    "wide": (Medium(0.7, 0.5), (-1000, 1000), np.array([1, 50])),
    "aquifer": (Medium(0.9, 1, 0.14, 0.24), (-100, 5000), np.array([49, 126, 370, 1000])),
    "stream": (Medium(0.7487, 0, 0.077, 0.0859), (-5000, 25000), np.geomspace(2600, 1e5, 20)),
    "far": (Medium(0.8, 0.5, 0.1, 1), (-200, 300), np.array([1, 10, 100])),
    "narrow": (Medium(0.05, 0.5, 0.01, 1), (-20, 60), np.array([10, 20, 30])),
}
# What `speed` measures at commit 10a61de, in `steady_solves`, and the speed-up wanted.
RELEASE = {
    "river": (237, 6),
    "wide": (49, 1),
    "aquifer": (113, 1),
    "stream": (386, 1),
    "far": (546, 1),
    "narrow": (282, 1),
    "inlet table": (734, 4),
    "Pestana": (479, 5),
}
_PESTANA = -0.475, 0.011  # u(0.5, 0.25) from extrapolated Grünwald differences; the release's error


def speed() -> None:
    """With default settings. It also runs on the release, to measure `RELEASE` anew."""
    warnings.simplefilter("ignore")
    for name, (medium, domain, times) in PLUMES.items():
        run = _timed(name, partial(evolve, release(medium, domain), times))
        limit = 1e-3 if name == "river" else 2e-3
        at_most(f"{name}: error over the peak", _plume_error(medium, run), limit)
    inlet = Table(np.linspace(0, 30, 30), np.random.default_rng(1).random(30))
    reach = Problem(0.4, 0, 0, 0.5, inlet, Outflow(), (0, 40), velocity=1)
    _timed("inlet table", partial(evolve, reach, np.arange(1, 31)))
    source = "100*sin(10*x)*cos(y) + sin(10*t)*x*y"
    sheet = Problem2D((0.5, 0.75), (0.8, 0.3 / 1.3), source, (2.5, 1.3))
    run = _timed("Pestana", partial(evolve, sheet, [1]))
    at_most("Pestana: error at (0.5, 0.25)", abs(run(0.5, 0.25, 1) - _PESTANA[0]), _PESTANA[1])


def endless_stream() -> None:
    """The stream's tail reaches its left end, of which the true plume knows nothing."""
    medium, _, times = PLUMES["stream"]
    run = evolve(release(medium, (-math.inf, math.inf)), times)
    at_most("stream with infinite ends: error over the peak", _plume_error(medium, run), 2e-3)


def many_times() -> None:
    works = (
        partial(evolve, release(RIVER, (-10, 10)), np.linspace(80, 250, k)) for k in (50, 3000)
    )
    few, many = seconds(*works, repeats=5)
    at_most(f"3,000 times ({many:.2f} s) / 50 times", many / few, 1.5)


def release(medium: Medium, domain: tuple[float, float]) -> Problem:
    beta, gamma, diffusivity, velocity, _ = medium
    return Problem(
        beta, gamma, 0, diffusivity, domain=domain, velocity=velocity, initial="delta(x)"
    )


def grunwald() -> None:
    """Time against the largest error, on 4,095 even points or as many of them as are nodes."""
    from fracmg.report.plots.drawing import panels, style

    warnings.simplefilter("ignore")
    truth, fine = evolve(PROBLEM, [TIME], accuracy=1e-8).at(TIME), np.arange(1, 4096) / 4096
    curves: dict[str, list[tuple[float, float]]] = {"evolve": [], "Grünwald, Crank–Nicolson": []}
    for n in (15, 31, 63, 127, 255, 511, 1023, 2047, 4095):
        x, work = np.arange(1, n + 1) / (n + 1), partial(evolve, PROBLEM, [TIME], n)
        rival = partial(_crank_nicolson, x, steps=3 * round(math.sqrt(n)))
        errors = np.abs(work()(fine, TIME) - truth(fine)).max(), np.abs(rival() - truth(x)).max()
        for curve, *point in zip(
            curves.values(), errors, seconds(work, rival, repeats=2), strict=True
        ):
            curve.append((point[0], point[1]))
    figure, (axes,) = panels(1)
    for index, (name, points) in enumerate(curves.items()):
        axes.loglog(*zip(*points, strict=True), label=name, **style(index))
        print(f"  {name}:", ", ".join(f"{e:.1e} in {s:.3g} s" for e, s in points))
    axes.set(xlabel="largest error", ylabel="seconds")
    axes.invert_xaxis()
    save_picture("work-precision-time", figure)
    (ours, theirs) = curves.values()
    fastest = min(spent for error, spent in ours if error <= theirs[-1][0])
    at_least("Grünwald at n = 4095 / evolve at no larger error", theirs[-1][1] / fastest, 50)


def growth() -> None:
    runs = {n: isolated(_run, n) for n in (10**3, 10**4, 10**5)}
    for n in (10**3, 10**4):
        small, large = runs[n], runs[10 * n]
        print(f"  n = {n:,}: {small.seconds:.1f} s; n = {10 * n:,}: {large.seconds:.1f} s")
        at_most("time ratio", large.seconds / small.seconds, 13)
        at_most("memory ratio", large.added_gib / small.added_gib, 11)


def _timed(name: str, work: Callable[[], Evolution]) -> Evolution:
    runs = []
    spent, units = steady_solves(lambda: runs.append(work()))
    before, wanted = RELEASE[name]
    at_least(f"{name}: {spent:.2f} s, {units:.0f} steady solves; speed-up", before / units, wanted)
    return runs[0]


def _plume_error(medium: Medium, run: Evolution) -> float:
    """The worst, over the times, of the nodal error over the peak on the whole line."""
    truths = np.array([plume(medium, t, run.x) for t in run.times])
    return float((np.abs(run.u - truths).max(axis=1) / truths.max(axis=1)).max())


def _run(n: int) -> None:
    evolve(PROBLEM, [TIME], n)


def _crank_nicolson(x: Array, steps: int) -> Array:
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
