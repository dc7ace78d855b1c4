"""Whole fits, against least squares on closed forms and against the values that made the data."""

import warnings

import fits
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from transport_truths import Medium, plume
from truths import green

from fracmg import Outflow, Problem, Problem2D, Table, evolve, fit

ANY, POSITIVE, LINE = (-np.inf, np.inf), (0, np.inf), (-np.inf, np.inf)
X = np.linspace(0.05, 0.95, 19)
NOISE = np.random.default_rng(3).normal(size=400)
# u = f x (1 - x) / 2K + right x is linear in f and right.
ROD = Problem(0, source="f", right="b", parameters={"f": 1, "b": 0})
ROD_U = 4 * X * (1 - X) + 0.5 * X
ROD_FREE = {"f": ANY, "b": ANY}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def doubted(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit(*arguments, **options)
    assert tuple(str(each.message) for each in caught) == result.warnings
    return result, "\n".join(result.warnings)


def assert_covers(result, truth, errors=3):
    assert result.converged
    for name, value in truth.items():
        assert abs(result.values[name] - value) < errors * result.errors[name], result


def assert_agrees(result, values, errors):
    for name, value, error in zip(result.values, values, errors, strict=True):
        assert result.values[name] == pytest.approx(value, abs=error / 5)
        assert result.errors[name] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e7])
@pytest.mark.parametrize("has_sigma", [False, True])
def test_a_linear_model_has_the_statistics_of_linear_regression(unit, has_sigma):
    sigma = unit * 0.02 * (1 + X * has_sigma)
    u = unit * ROD_U + sigma * NOISE[:19]
    result = fit(ROD, {"x": X, "u": u} | ({"sigma": sigma} if has_sigma else {}), ROD_FREE)
    design = np.column_stack([X * (1 - X) / 2, X]) / sigma[:, None]
    values, (squares,), *_ = np.linalg.lstsq(design, u / sigma)
    covariance = np.linalg.inv(design.T @ design) * (1 if has_sigma else squares / 17)
    errors = np.sqrt(np.diag(covariance))
    assert_agrees(result, values, errors)
    assert result.correlation["f"]["b"] == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-3)
    half = np.ptp(result.intervals["f"]) / 2
    assert half / result.errors["f"] == pytest.approx(1.96 if has_sigma else 2.11, abs=0.001)
    rss = ((result.predicted - u) ** 2).sum()
    aic = squares + 4 if has_sigma else 19 * np.log(rss / 19) + 4
    assert result.aic == pytest.approx(aic, abs=0.02)
    assert result.problem.parameters == result.values
    assert np.array_equal(result.predicted, result.solution(X))


@pytest.mark.parametrize("kind", ["log", "poisson"])
def test_other_residuals_minimise_what_they_say(kind):
    u = np.append(ROD_U * np.exp(0.05 * NOISE[:19]), [0, -0.1])
    result, said = doubted(ROD, {"x": [*X, 0.01, 0.02], "u": u}, ROD_FREE, residuals=kind)
    assert said == f"{kind} residuals skip the 2 of 21 readings that are not positive"
    g, sigma = (np.log, None) if kind == "log" else (np.positive, np.sqrt(u[:19]))
    values, covariance = curve_fit(
        lambda x, f, b: g(f * x * (1 - x) / 2 + b * x), X, g(u[:19]), [8, 0.5], sigma
    )
    assert_agrees(result, values, np.sqrt(np.diag(covariance)))
    assert result.predicted.size == 21


def test_a_non_detect_counts_only_where_the_model_exceeds_it():
    u = list(ROD_U + 0.01 * NOISE[:19])
    plain = fit(ROD, {"x": X, "u": u}, ROD_FREE)
    above = fit(ROD, {"x": [*X, 0.5], "u": [*u, "<5"]}, ROD_FREE)
    assert_agrees(above, plain.values.values(), plain.errors.values())
    assert (above.aic, above.misfit) == pytest.approx((plain.aic, plain.misfit), rel=1e-3)
    below, _ = doubted(ROD, {"x": [*X, 0.5], "u": [*u, "<0.5"]}, ROD_FREE)
    assert below.values["f"] < plain.values["f"] - 0.3


def test_a_well_is_found_between_the_nodes():
    u = np.array([2 * green(0.4, 0.7, x, np.array([0.537]))[0] for x in X]) + 0.003 * NOISE[:19]
    start = Problem(0.4, 0.7, "q * delta(x - well)", parameters={"q": 1, "well": 0.3})
    result = fit(start, pd.DataFrame({"x": X, "u": u}), {"q": POSITIVE, "well": (0, 1)})
    assert_covers(result, {"q": 2, "well": 0.537})
    assert result.errors["well"] < 1e-3


def test_exact_readings_give_errors_that_cover_the_mesh():
    u = [green(0.4, 0.5, x, np.array([0.537]))[0] for x in X]
    result = fit(Problem(0.3, 0.5, "delta(x - 0.537)"), {"x": X, "u": u}, {"beta": (0, 1)})
    assert_covers(result, {"beta": 0.4})
    assert result.errors["beta"] < 1e-4


def test_a_loggers_many_readings_agree_with_the_closed_form():
    def gaussian(t, v, k):
        return np.exp(-((4 - v * t) ** 2) / (4 * k * t)) / np.sqrt(4 * np.pi * k * t)

    t = np.linspace(1, 9, 400)
    u = gaussian(t, 1, 0.2) + 0.01 * NOISE
    start = Problem(0, diffusivity=0.4, velocity=0.85, initial="delta(x)", domain=LINE)
    result = fit(start, {"x": 4, "t": t, "u": u}, {"velocity": ANY, "diffusivity": POSITIVE})
    values, covariance = curve_fit(gaussian, t, u, [1, 0.2])
    assert_agrees(result, values, np.sqrt(np.diag(covariance)))
    figure = result.plot()
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "log", "linear", "linear"]
    assert np.allclose(figure.axes[2].lines[1].get_ydata(), result.predicted - u)


def test_the_benchmarks_closed_form_is_the_stable_density():
    medium, x = Medium(0.432, 0.1, 0.00129, 0.02592), np.linspace(0, 4, 9)
    assert np.allclose(fits.closed_form(fits.TRUTH, x, 100), 3 * plume(medium, 100, x), atol=1e-5)


@pytest.mark.wide
def test_five_values_from_two_stations_agree_with_the_closed_form():
    readings = fits.readings(0, fits.TWO_STATIONS)
    result = fit(fits.river(fits.START), readings, fits.FREE)
    assert_agrees(result, *fits.closed_form_fit(readings, list(fits.FREE)))


@pytest.mark.wide
def test_two_layers_behind_a_measured_inlet():
    def column(**layers):
        inlet = Table(np.linspace(0, 10, 21), np.exp(-(np.linspace(-3, 7, 21) ** 2)))
        k = "where(x < 3, near, far)"
        return Problem(0.3, 0, 0, k, inlet, Outflow(), (0, 6), velocity=1, parameters=layers)

    x, t = map(np.ravel, np.meshgrid([1.5, 4.5], np.linspace(1, 10, 19)))
    u = evolve(column(near=0.2, far=0.6), np.unique(t), 4095)(x, t) + 0.003 * NOISE[:38]
    free = {"near": POSITIVE, "far": POSITIVE}
    result = fit(column(near=0.4, far=0.3), {"x": x, "t": t, "u": u}, free)
    assert_covers(result, {"near": 0.2, "far": 0.6})
    assert max(result.errors.values()) < 0.02


@pytest.mark.wide
def test_a_plume_on_a_plane():
    def gaussian(_, kx, ky):
        exponent = (x - t) ** 2 / (4 * kx * t) + y**2 / (4 * ky * t)
        return np.exp(-exponent) / (4 * np.pi * t * np.sqrt(kx * ky))

    x, y, t = map(np.ravel, np.meshgrid([2, 4], [0, 0.7], np.linspace(1, 6, 8)))
    u = gaussian(None, 0.3, 0.1) + 0.005 * NOISE[:32]
    start = Problem2D(
        0, 0.5, 0, (0.5, 0.2), domain=(LINE, LINE), velocity=(1, 0), initial="delta(x) * delta(y)"
    )
    free = {"diffusivity": POSITIVE, "diffusivity_y": POSITIVE}
    result = fit(start, {"x": x, "y": y, "t": t, "u": u}, free)
    values, covariance = curve_fit(gaussian, None, u, [0.3, 0.1])
    assert_agrees(result, values, np.sqrt(np.diag(covariance)))


def test_a_steady_rectangle():
    x, y = np.random.default_rng(1).uniform(0.1, 0.9, (2, 20))
    u = np.sin(np.pi * x) * np.sin(np.pi * y) / (np.pi**2 * (1 + 2.5)) + 3e-4 * NOISE[:20]
    start = Problem2D(0, source="sin(pi * x) * sin(pi * y)")
    result = fit(start, {"x": x, "y": y, "u": u}, {"diffusivity_y": POSITIVE}, n=63)
    assert_covers(result, {"diffusivity_y": 2.5})
    assert result.problem.diffusivity[0] == 1
    assert result.plot().axes[0].get_ylabel() == "y"


def test_a_trial_that_cannot_be_solved_is_survived():
    """The first step from k = 1 leads to a negative K."""
    start = Problem(0, source=1, diffusivity="k", parameters={"k": 1})
    u = X * (1 - X) / (2 * 0.05) + 0.01 * NOISE[:19]
    assert_covers(fit(start, {"x": X, "u": u}, {"k": ANY}), {"k": 0.05})


@pytest.mark.parametrize(
    ("u", "free", "words"),
    [
        (ROD_U, {"f": (0, 5), "b": ANY}, "f lies on its upper bound 5"),
        (ROD_U, ROD_FREE | {"diffusivity": POSITIVE}, "cannot tell f and diffusivity apart"),
        (ROD_U, ROD_FREE | {"gamma": (0, 1)}, "gamma had no effect"),
        (ROD_U + 0.2 * np.sin(9 * X), ROD_FREE, "residuals are correlated along x"),
    ],
)
def test_reasons_not_to_believe_it(u, free, words):
    result, said = doubted(ROD, {"x": X, "u": u + 0.01 * NOISE[:19]}, free)
    assert words in said
    assert words in repr(result)


def test_a_sigma_that_is_too_small():
    readings = {"x": X, "u": ROD_U + 0.05 * NOISE[:19], "sigma": 0.01}
    assert "times as large as sigma says" in doubted(ROD, readings, ROD_FREE)[1]


def test_residuals_that_are_correlated_in_time():
    t = np.linspace(0, 2, 100)
    drift = np.convolve(NOISE[:109], np.ones(10) / 300, "valid")
    start = Problem(0, domain=LINE, initial=1, reaction=2)
    result, said = doubted(start, {"x": 0, "t": t, "u": np.exp(-t) + drift}, {"reaction": ANY})
    assert "correlated in time" in said
    assert result.values["reaction"] == pytest.approx(1, abs=0.03)


def test_a_mesh_that_is_too_coarse():
    u = np.sin(9 * np.pi * X) + 0.001 * NOISE[:19]
    start = Problem(0, source="f * sin(9 * pi * x)", parameters={"f": 500})
    assert "a finer mesh moves f by" in doubted(start, {"x": X, "u": u}, {"f": ANY}, n=31)[1]
    assert_covers(fit(start, {"x": X, "u": u}, {"f": ANY}), {"f": (9 * np.pi) ** 2})


def test_a_start_that_misses_the_readings():
    t = np.linspace(1, 5, 20)
    readings = {"x": 20, "t": t, "u": np.exp(-((t - 3) ** 2))}
    start = Problem(0, diffusivity=0.3, velocity=-0.5, initial="delta(x)", domain=LINE)
    result, said = doubted(start, readings, {"velocity": (-1, 10)})
    assert not result.converged
    assert "misses the readings" in result.cause
    assert result.cause in said


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"free": {}}, "free must map names"),
        ({"free": {"velocty": ANY}}, "velocity"),
        ({"free": {"beta_y": (0, 1)}}, "a name to fit"),
        ({"free": {"f": (2, 3)}}, "f starts from the problem's value 1"),
        ({"free": {"f": 3}}, "the bounds of f"),
        ({"free": {"beta": (-1, 0)}}, "leave it no room"),
        ({"problem": Problem(0, diffusivity="1 + x"), "free": {"diffusivity": ANY}}, "a number"),
        ({"residuals": "square"}, "residuals"),
        ({"residuals": "log", "readings": {"x": X, "u": -X}}, "needs positive readings"),
        ({"residuals": "poisson", "readings": {"x": X, "u": X, "sigma": 1}}, "its own weights"),
        ({"readings": {"x": X + 1, "u": X}}, r"x = 1.05 is outside \[0, 1\]"),
        ({"readings": {"x": X, "t": X - 0.1, "u": X}}, "t"),
        ({"readings": {"x": X, "y": X, "u": X}}, "a line cannot have it"),
        ({"readings": {"x": X[:2], "u": X[:2]}}, "2 usable ones are too few"),
        ({"n": 63, "accuracy": 1e-3}, "only one of"),
    ],
)
def test_bad_input_is_named(changes, words):
    arguments = {"problem": ROD, "readings": {"x": X, "u": ROD_U}, "free": ROD_FREE} | changes
    with pytest.raises(ValueError, match=words):
        fit(**arguments)


@pytest.mark.parametrize("datum", [0, 350, 1e5])
@pytest.mark.parametrize("start", [1e-4, 1])
@pytest.mark.parametrize("name", ["k", "diffusivity"])
def test_a_datum_and_a_far_start_change_nothing(datum, start, name):
    def heads(x, k):
        return datum - 2e-3 * x + 5e-9 / (2 * k) * x * (1000 - x)

    u = heads(1000 * X, 1e-3) + 0.01 * NOISE[:19]
    k, parameters = ("k", {"k": start}) if name == "k" else (start, None)
    aquifer = Problem(0, 0.5, 5e-9, k, datum, datum - 2, (0, 1000), parameters=parameters)
    result = fit(aquifer, {"x": 1000 * X, "u": u}, {name: POSITIVE})
    values, covariance = curve_fit(heads, 1000 * X, u, [1e-3], epsfcn=1e-10)
    assert_agrees(result, values, np.sqrt(np.diag(covariance)))


@pytest.mark.parametrize(("x", "f"), [(0.5, 2), (X, 0)])
def test_readings_that_are_level_are_not_missed(x, f):
    u = f * x * (1 - x) / 2 + 0.003 * NOISE[:19]
    assert_covers(fit(ROD, {"x": x, "u": u}, {"f": ANY}), {"f": f})


def test_exact_zeros_and_relative_weights_are_warned_of():
    u = ROD_U + 0.01 * NOISE[:19]
    padded = {"x": np.append(X, np.zeros(40)), "u": np.append(u, np.zeros(40))}
    assert "scatter far more" in doubted(ROD, padded, ROD_FREE)[1]
    assert "of what sigma says" in doubted(ROD, {"x": X, "u": u, "weight": 1}, ROD_FREE)[1]


@pytest.mark.wide
def test_logarithms_far_into_the_tails():
    def logarithm(t, v, k):
        return -((4 - v * t) ** 2) / (4 * k * t) - np.log(4 * np.pi * k * t) / 2

    t = np.linspace(1, 15, 40)
    u = np.exp(logarithm(t, 1, 0.2) + 0.05 * NOISE[:40])
    start = Problem(0, diffusivity=0.3, velocity=0.9, initial="delta(x)", domain=LINE)
    free = {"velocity": ANY, "diffusivity": POSITIVE}
    result = fit(start, {"x": 4, "t": t, "u": u}, free, residuals="log")
    values, covariance = curve_fit(logarithm, t, np.log(u), [1, 0.2])
    assert_agrees(result, values, np.sqrt(np.diag(covariance)))


def test_a_start_at_which_nothing_has_an_effect_has_not_converged():
    result, _ = doubted(ROD, {"x": X, "u": X * (1 - X) / 2 + 0.01 * NOISE[:19]}, {"gamma": (0, 1)})
    assert "no freed value changes the model" in result.cause


@pytest.mark.parametrize("truth", [2, 60])
def test_a_fit_leaves_a_start_at_which_a_formula_is_zero(truth):
    x = 1 - X**2  # closer together in the layer at the right end
    u = np.expm1(truth * x) / np.expm1(truth)
    start = Problem(0, velocity="v", right=1, parameters={"v": 0})
    found = fit(start, {"x": x, "u": u, "sigma": np.full(x.size, 0.01)}, {"v": POSITIVE})
    assert found.converged and found.values["v"] == pytest.approx(truth, rel=1e-3)
