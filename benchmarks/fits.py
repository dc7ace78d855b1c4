"""Fits to breakthrough curves: how often their intervals cover the truth, and their speed."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from in_time import RELEASE
from measure import at_least, at_most, steady_solves
from scipy.optimize import least_squares
from truths import Array

import fracmg

# A dye test in a river, in km and minutes. The start is off by 15 % in v, and twice in K and mass.
TRUTH = {"beta": 0.432, "gamma": 0.1, "velocity": 0.02592, "diffusivity": 0.00129, "mass": 3.0}
START = {"beta": 0.3, "gamma": 0.3, "velocity": 0.0298, "diffusivity": 0.00258, "mass": 6.0}
FREE = {"beta": (0, 0.9), "gamma": (0, 1)} | dict.fromkeys(list(TRUTH)[2:], (0, np.inf))
TWO_STATIONS = {2.0: np.linspace(45, 150, 30), 3.1: np.linspace(80, 250, 33)}
_REACH = -10, 10
_NOISE = 0.02  # of the peak
_SETS = 200

Values, Readings = dict[str, float], dict[str, Array]
Model = Callable[[Values, Array, Array], Array]


def speed() -> None:
    """Five values, from the readings of one station.

    The rival is `least_squares` around the `evolve` of commit 10a61de. Its time is the runs that it
    needs, counted on the closed form, times what `in_time.RELEASE` records for one.
    """
    runs = []

    def counted(values: Values, x: Array, t: Array) -> Array:
        runs.append(values)
        return closed_form(values, x, t)

    _least_squares(counted, _one_station(63), START, list(FREE), 1e-4)
    (few, units), (many, _) = (
        steady_solves(partial(fracmg.fit, river(START, _REACH), _one_station(count), FREE))
        for count in (63, 7000)
    )
    rival = len(runs) * RELEASE["river"][0]
    at_least(f"63 readings ({few:.1f} s): speed-up on {len(runs)} released runs", rival / units, 15)
    at_most(f"7,000 readings ({many:.1f} s) / 63 readings", many / few, 2)


def coverage(sets: int = _SETS) -> None:
    """v, K and the mass from two stations, for many draws of the noise.

    K is eight times the river's, since a wider plume is quicker to solve for.
    """
    names = ["velocity", "diffusivity", "mass"]
    truth, covered, moves = TRUTH | {"diffusivity": 8 * TRUTH["diffusivity"]}, [], []
    start = river(truth | {name: truth[name] * START[name] / TRUTH[name] for name in names})
    warnings.simplefilter("ignore")
    for seed in range(sets):
        given = readings(seed, TWO_STATIONS, truth)
        result = fracmg.fit(start, given, {name: FREE[name] for name in names})
        values, errors = closed_form_fit(given, names, truth)
        covered.append([low <= truth[k] <= high for k, (low, high) in result.intervals.items()])
        moves.append(np.abs([*result.values.values()] - values) / errors)
    for name, share in zip(names, 100 * np.mean(covered, axis=0), strict=True):
        at_least(f"{name}: % covered", share, 91)
        at_most(f"{name}: % covered", share, 99)
    at_most("distance from the closed form's fit, in standard errors", np.max(moves), 0.2)


def river(values: Values, domain: tuple[float, float] = (-np.inf, np.inf)) -> fracmg.Problem:
    numbers = {name: value for name, value in values.items() if name != "mass"}
    mass = {"mass": values["mass"]}
    return fracmg.Problem(**numbers, initial="mass * delta(x)", domain=domain, parameters=mass)


def closed_form(values: Values, x: Array, t: Array) -> Array:
    """The stable density, by the midpoint rule on its Fourier integral over the cube root of k."""
    alpha, skewness = 2 - values["beta"], 2 * values["gamma"] - 1
    width = (values["diffusivity"] * t * np.cos(np.pi * values["beta"] / 2)) ** (1 / alpha)
    z, roots = (x - values["velocity"] * t) / width, (np.arange(600) + 0.5) / 600
    k = 30 ** (1 / alpha) * roots**3
    phase = np.outer(z, k) - skewness * np.tan(np.pi * alpha / 2) * k**alpha
    integral = (np.cos(phase) * np.exp(-(k**alpha)) * 3 * k / roots).mean(axis=1)
    return values["mass"] * integral / (np.pi * width)


def readings(seed: int, stations: dict[float, Array], truth: Values = TRUTH) -> Readings:
    """Noisy ones, at the given times of each station."""
    x = np.concatenate([np.full(times.size, place) for place, times in stations.items()])
    t = np.concatenate(list(stations.values()))
    u = closed_form(truth, x, t)
    return {"x": x, "t": t, "u": np.random.default_rng(seed).normal(u, _NOISE * u.max())}


def closed_form_fit(
    given: Readings, names: list[str], start: Values = TRUTH
) -> tuple[Array, Array]:
    """The values and their standard errors."""
    return _least_squares(closed_form, given, start, names, 1e-7)


def _least_squares(
    model: Model, given: Readings, start: Values, names: list[str], step: float
) -> tuple[Array, Array]:
    scales = np.array([start[name] for name in names])

    def misses(z: Array) -> Array:
        values = start | dict(zip(names, z * scales, strict=True))
        return model(values, given["x"], given["t"]) - given["u"]

    bounds = np.transpose([FREE[name] for name in names]) / scales
    found = least_squares(
        misses, np.ones(len(names)), bounds=bounds, diff_step=step, ftol=step / 10
    )
    variance = 2 * found.cost / (given["u"].size - len(names))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    return found.x * scales, errors * scales


def _one_station(count: int) -> Readings:
    return readings(1, {3.1: np.linspace(80, 250, count)})
