"""Default runs in time and on rectangles against true solutions: is any wrong in silence?

`python benchmarks/transport_campaign.py line 0 50` prints a line for each of the seeds 0 to 49.
"""

import math
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from measure import at_least, at_most
from threadpoolctl import threadpool_limits
from transport_cases import Case, line_case, rectangle_case
from truths import Array

from fracmg import Solution, Solution2D, evolve, solve

CASES = {"line": line_case, "rectangle": rectangle_case}
TOLERANCES = {"line": 1e-3, "rectangle": 1e-2}
_COUNTS = {"line": (300, 40), "rectangle": (40, 4)}  # by default, and again with an accuracy
_ACCURACIES = {"line": (1e-3, 1e-4, 1e-5, 1e-6), "rectangle": (1e-2, 3e-3, 1e-3)}


class Verdict(NamedTuple):
    kind: str
    seconds: float
    warnings: tuple[str, ...]
    raised: str = ""
    relative: float = math.inf  # the worst, over the times, of the error over that time's range
    error: float = math.inf
    estimate: float | None = None
    range: float = math.nan  # of the true u, the largest over the times
    n: tuple[int, ...] = ()
    accuracy: float | None = None

    @property
    def silent(self) -> bool:
        return not (self.warnings or self.raised)

    @property
    def well_estimated(self) -> bool:
        return self.estimate is not None and self.error / 3 <= self.estimate <= 3 * self.error

    def __str__(self) -> str:
        estimate = "none" if self.estimate is None else f"{self.estimate / self.error:.2f} of it"
        asked = f", {self.error / self.accuracy:.2f} of the accuracy" if self.accuracy else ""
        figures = f"error {self.relative:.1e}{asked}, estimate {estimate}, n {self.n}"
        notes = "".join(f"; warned: {text[:120]}" for text in self.warnings)
        return f"{self.kind}: {self.raised[:200] or figures}, {self.seconds:.2f} s{notes}"


def judge(case: Case, **arguments: float) -> Verdict:
    """Run a case, and compare u at the nodes, the midpoints of the cells and the true peaks."""
    start, snapshots, raised = time.perf_counter(), [], ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if case.times is None:
                snapshots = [result := solve(case.problem, **arguments)]
            else:
                result = evolve(case.problem, case.times, **arguments)
                snapshots = [result.at(t) for t in case.times]
        except Exception as error:
            raised = f"{type(error).__name__}: {error}"
    said = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    verdict = Verdict(case.kind, time.perf_counter() - start, said, raised)
    if raised:
        return verdict
    times = [None] if case.times is None else case.times
    errors, ranges = np.transpose(list(map(partial(_compare, case), times, snapshots)))
    return verdict._replace(
        relative=(errors / ranges).max(),
        error=errors.max(),
        estimate=result.error_estimate,
        range=ranges.max(),
        n=tuple(nodes - 2 for nodes in snapshots[-1].u.shape),
        accuracy=arguments.get("accuracy"),
    )


def campaign() -> None:
    for family, (count, again) in _COUNTS.items():
        tolerance, verdicts = TOLERANCES[family], []
        for seed, verdict in enumerate(_verdicts(family, range(count))):
            verdicts.append(verdict)
            if verdict.relative > tolerance or not (verdict.silent and verdict.well_estimated):
                print(f"  {family} {seed}, {verdict}", flush=True)
        worst = max((v.relative for v in verdicts if v.silent), default=0)
        at_most(f"{family}s: largest silent error / tolerance", worst / tolerance, 3)
        within = np.mean([v.relative <= tolerance for v in verdicts])
        at_least(f"{family}s: per cent within the tolerance", 100 * within, 95)
        estimated = np.mean([v.well_estimated for v in verdicts])
        at_least(f"{family}s: per cent estimated within 3 times", 100 * estimated, 95)
        seconds = [v.seconds for v in verdicts]
        print(f"  {family}s: median {np.median(seconds):.2f} s, at most {max(seconds):.1f} s")

        ranges = {seed: v.range for seed, v in enumerate(verdicts[:again]) if not v.raised}
        ratios = []
        for seed, v in zip(ranges, _verdicts(family, [*ranges], [*ranges.values()]), strict=True):
            if v.silent:
                ratios.append(v.error / v.accuracy)
            if not v.silent or ratios[-1] > 1:
                print(f"  {family} {seed} with an accuracy, {v}", flush=True)
        print(f"  {family}s: {len(ratios)} of {again} with an accuracy ended without a word")
        at_most(f"{family}s: largest silent error / accuracy", max(ratios, default=math.nan), 1)


def _verdicts(family: str, seeds: Sequence[int], *ranges: Sequence[float]) -> Iterator[Verdict]:
    with ProcessPoolExecutor() as pool:
        yield from pool.map(partial(_verdict, family), seeds, *ranges)


def _verdict(family: str, seed: int, true_range: float | None = None) -> Verdict:
    """With a `true_range`, a share of it is asked for as the accuracy."""
    case, shares = CASES[family](seed), _ACCURACIES[family]
    with threadpool_limits(1):
        if true_range is None:
            return judge(case)
        return judge(case, accuracy=max(shares[seed % len(shares)], case.finest) * true_range)


def _compare(case: Case, t: float | None, snapshot: Solution | Solution2D) -> tuple[float, float]:
    """The largest error at one time, and the range of the true u."""
    axes = [snapshot.x, snapshot.y] if isinstance(snapshot, Solution2D) else [snapshot.x]
    points = np.ix_(*map(_probes, axes, case.peaks))
    true = case.truth(t, *points)
    for jump in case.jumps:  # the nodes next to it, which the docs leave out
        near = (
            np.abs(np.searchsorted(nodes, x) - np.searchsorted(nodes, at)) <= nodes.size / 16
            for nodes, x, at in zip(axes, points, jump, strict=True)
        )
        true = np.where(np.logical_and(*near), np.nan, true)
    errors = np.abs(snapshot(*points) - true)[~np.isnan(true)]
    return math.inf if np.isnan(errors).any() else errors.max(), np.nanmax(true) - np.nanmin(true)


def _probes(nodes: Array, peaks: Sequence[float]) -> Array:
    points = np.concatenate([nodes, (nodes[1:] + nodes[:-1]) / 2, peaks])
    return np.unique(points.clip(nodes[0], nodes[-1]))


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            campaign()
        case [family, first, stop] if family in CASES and first.isdigit() and stop.isdigit():
            seeds = range(int(first), int(stop))
            for seed, verdict in zip(seeds, _verdicts(family, seeds), strict=True):
                print(f"{family} {seed}, {verdict}", flush=True)
        case _:
            sys.exit("usage: transport_campaign.py [line|rectangle FIRST STOP]")
