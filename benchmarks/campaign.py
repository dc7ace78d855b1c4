"""Random rough problems against exact solutions: is `accuracy=` ever wrong?"""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from measure import at_least, at_most
from scipy.special import erf
from truths import Array, layered, one_sided

from fracmg import Problem, Table, solve
from fracmg.coefficients.formula import evaluate, parse_formula

PROBLEMS = 500
_DOMAINS = [(0.0, 1.0), (0.0, 1.0), (-1.0, 1.0), (1000.0, 1001.0), (-64.0, -60.0), (2.0, 2.125)]
_SOURCES = ("step", "box", "gaussian", "point", "singular")


class Trial(NamedTuple):
    problem: Problem
    accuracy: float
    x: Array
    u: Array


class Term(NamedTuple):
    formula: str
    place: float
    primitive: Callable[[Array], Array]  # of the distance from its place
    breaks: list[float]


def trial(seed: int, most_layers: int = 500) -> Trial:
    random = np.random.default_rng(seed)
    beta, (start, end) = random.uniform(0.1, 0.9), _DOMAINS[random.integers(len(_DOMAINS))]
    gamma = random.choice([0, 1, random.uniform()], p=[0.35, 0.35, 0.3])
    kinds = _SOURCES if gamma in (0, 1) else ["point"]
    terms = [_term(random, random.choice(kinds), start, end) for _ in range(random.integers(1, 4))]
    count = (
        int(np.exp(random.uniform(0, math.log(most_layers + 1)))) if random.random() < 0.6 else 1
    )
    edges = np.sort([start, *random.uniform(start, end, count - 1)])
    if count > 2 and random.random() < 0.3:
        edges[2] = edges[1] + min(
            10 ** random.uniform(-6, -3) * (end - start), (edges[2] - edges[1]) / 2
        )
    values = 10 ** (random.uniform(0, 12) * random.uniform(0, 1, count))
    table, ends = Table(edges, values / values.min(), kind="steps"), tuple(random.uniform(-1, 1, 2))
    breaks = np.unique(
        np.clip([*edges, end, *(x for term in terms for x in term.breaks)], start, end)
    )

    def primitive(x: Any, d: Any) -> Array:
        return sum(term.primitive((x - term.place) - d) for term in terms)

    x = np.concatenate([random.uniform(start, end, 12), random.choice(breaks, 12)])
    x = np.append(
        x, x[12:] + (end - start) * random.choice([-1, 1], 12) * 10 ** random.uniform(-9, -2, 12)
    )
    x = x.clip(start, end)
    middles = (breaks[1:] + breaks[:-1]) / 2
    layers = table(middles)
    if gamma == 1:
        u = list(map(one_sided(beta, primitive, breaks, layers, ends), x))
    elif gamma == 0:
        mirrored = -breaks[::-1], layers[::-1], ends[::-1]
        u = list(map(one_sided(beta, lambda x, d: -primitive(-x, -d), *mirrored), -x))
    else:
        truth = layered(beta, gamma, breaks - start, layers, primitive(middles, 0), ends)
        u = list(map(truth, x - start))

    source: Any = " + ".join(term.formula for term in terms)
    diffusivity: Any = table
    known: list[float] = []
    if "delta" not in source and random.random() < 0.4:
        tree = parse_formula("source", source).tree
        source, diffusivity = lambda x: evaluate(tree, {"x": x}), lambda x: table(x)
        close = np.diff(breaks) < 2e-5 * (end - start)  # what the scan is not promised to see
        known = [*breaks[:-1][close], *breaks[1:][close]]
    problem = Problem(beta, gamma, source, diffusivity, *ends, (start, end), breakpoints=known)
    return Trial(problem, 10 ** random.uniform(-7, -3), x, np.array(u))


def outcome(seed: int, most_layers: int = 500) -> float:
    """The largest error over the accuracy asked for; NaN if the solve is refused."""
    problem, accuracy, x, u = trial(seed, most_layers)
    solution = solve(problem, accuracy=accuracy, check=False)
    return np.abs(solution(x) - u).max() / accuracy if solution.converged else math.nan


def campaign() -> None:
    with ProcessPoolExecutor() as pool:
        ratios = np.array(list(pool.map(outcome, range(PROBLEMS))))
    print(f"  refused: seeds {np.flatnonzero(np.isnan(ratios)).tolist()}")
    at_most("largest error / accuracy", np.nanmax(ratios), 1)
    at_least("per cent solved", 100 * np.isfinite(ratios).mean(), 98)


def _term(random: np.random.Generator, kind: str, start: float, end: float) -> Term:
    """Each has a mass of about 1."""
    c, mass = start + (end - start) * random.uniform(0.02, 0.9), random.uniform(-2, 2)
    width = (end - start) * 10 ** random.uniform(-6, -1.1)
    if kind == "step":
        return Term(f"{mass} * (x > {c})", c, lambda s: mass * np.maximum(s, 0), [c])
    if kind == "box":
        d, height = c + width, mass / width
        return Term(
            f"{height} * ({c} < x < {d})", c, lambda s: height * np.clip(s, 0, d - c), [c, d]
        )
    if kind == "gaussian":
        formula = f"{mass / width / math.sqrt(math.pi)} * exp(-((x - {c}) / {width})^2)"
        breaks = [c + k * width for k in (-6, -2, 0, 2, 6)]
        return Term(formula, c, lambda s: mass * erf(s / width) / 2, breaks)
    if kind == "point":
        return Term(f"{mass} * delta(x - {c})", c, lambda s: mass * (s > 0), [c])
    power = random.uniform(0.1, 0.9)
    formula = f"{mass * power} * abs(x - {c})^{power - 1}"
    return Term(formula, c, lambda s: mass * np.sign(s) * np.abs(s) ** power, [c])
