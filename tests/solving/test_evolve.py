"""Runs in time, against exact solutions."""

import gc
import math
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import erfc
from scipy.stats import levy_stable

from fracmg import Flux, Mesh, Outflow, Problem, Table, evolve, gallery, solve

CLOSED = {"left": Flux(0), "right": Flux(0)}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def stable_density(beta, gamma, x, velocity=0):
    scale = math.cos(math.pi * beta / 2) ** (1 / (2 - beta))
    return levy_stable.pdf(x, 2 - beta, 2 * gamma - 1, loc=velocity, scale=scale)


@pytest.mark.parametrize("velocity", [0, 2])
@pytest.mark.parametrize("gamma", [0, 0.5, 1])
@pytest.mark.parametrize("beta", [0.2, pytest.param(0.5, marks=pytest.mark.wide), 0.8])
def test_a_point_mass_spreads_into_a_stable_density(beta, gamma, velocity):
    problem = Problem(beta, gamma, domain=(-500, 500), velocity=velocity, initial="delta(x)")
    run, x = evolve(problem, [1]), velocity + np.linspace(-8, 8, 33)
    expected = stable_density(beta, gamma, x, velocity)
    assert np.abs(run(x, 1) - expected).max() <= 1e-3 * expected.max()
    assert run.iterations <= 6


@pytest.mark.parametrize(("beta", "eigenvalue"), [(0.5, 1.5975035457), (0.8, 1.2969957767)])
@pytest.mark.wide
def test_the_slowest_decay_rate(beta, eigenvalue):
    factor = math.cos(math.pi * beta / 2)
    times = np.array([5, 5.5]) / factor
    run = evolve(Problem(beta, domain=(-1, 1), initial=1), times, accuracy=1e-8)
    rate = math.log(run.mass[0] / run.mass[1]) / (times[1] - times[0])
    assert rate == pytest.approx(eigenvalue * factor, rel=1e-5)


def manufactured(beta, gamma):
    bump = gallery.bump(beta, gamma)
    source = f"{bump.source} * cos(5 * t) - 5 * sin(5 * t) * {bump.exact}"
    return Problem(beta, gamma, source, initial=bump.exact, exact=f"{bump.exact} * cos(5 * t)")


@pytest.mark.parametrize(("beta", "gamma"), [(0.3, 1), (0.7, 0.5)])
def test_the_order_in_space_and_an_accuracy(beta, gamma):
    problem = manufactured(beta, gamma)
    coarse, fine = (evolve(problem, [0.5, 1], n).error for n in (63, 255))
    assert math.log(coarse / fine, 4) > (1.8 if gamma == 0.5 else 0.8 + beta)
    run = evolve(problem, [0.5, 1], accuracy=1e-5)
    assert run.error <= 1e-5
    assert run.at(1).flux(0.3) == pytest.approx(
        math.cos(5) * solve(gallery.bump(beta, gamma), accuracy=1e-7).flux(0.3), abs=1e-4
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_the_error_in_time_is_within_the_tolerance(tolerance):
    """On a uniform mesh each cos(kπx) is a mode of the scheme, with a known rate."""
    problem = Problem(
        0, source="cos(t) * cos(pi * x)", initial="x < 0.5", diffusivity=0.02, **CLOSED
    )
    h, times = 1 / 32, np.linspace(0.1, 40, 57)
    waves = np.pi * np.arange(32 + 1)[:, None]
    rates = 0.02 * 6 * (1 - np.cos(waves * h)) / (2 + np.cos(waves * h)) / h**2
    run = evolve(problem, times, mesh=Mesh.uniform(31), tolerance=tolerance)
    modes = np.linalg.solve(np.cos(waves.T * run.x[:, None]), run.u.T)
    load = np.sinc(h / 2) ** 2 * 3 / (2 + math.cos(math.pi * h))
    forced = load * (rates[1] * np.cos(times) + np.sin(times)) / (1 + rates[1] ** 2)
    modes[1] -= forced
    expected = modes[:, :1] * np.exp(-rates * (times - times[0]))
    assert np.abs(modes - expected).max() <= tolerance


def test_the_classical_front_as_beta_tends_to_zero():
    """Ogata and Banks: the value at the left end disagrees with the initial one."""
    problem = Problem(1e-9, diffusivity=0.1, velocity=1, left=1, right=Outflow(), domain=(0, 20))
    run, x = evolve(problem, [1, 5], accuracy=1e-5), np.linspace(0, 10, 501)
    for t in run.times:
        spread = 2 * math.sqrt(0.1 * t)
        expected = (erfc((x - t) / spread) + np.exp(10 * x) * erfc((x + t) / spread)) / 2
        assert np.abs(run(x, t) - expected).max() <= 1e-5


def test_a_long_run_tends_to_the_steady_solve():
    problem = Problem(0.6, 0.8, "x", "1 + (x > 0.5)", Flux(1, 2), 1, velocity=1, initial="x < 0.3")
    steady = solve(problem, 255)
    run = evolve(problem, [1e6], mesh=steady.mesh)
    assert_allclose(run.u[0], steady.u, atol=1e-8)
    assert_allclose(run.at(1e6).flux([0, 0.4, 1]), steady.flux([0, 0.4, 1]), atol=1e-7)
    assert run.steps < 100


@pytest.mark.parametrize("size", [{"n": 600}, {"mesh": Mesh.uniform(50)}, {"accuracy": 1e-2}])
def test_mass_balances_with_flux_ends(size):
    problem = Problem(
        0.7,
        0.2,
        "x * (t < 1)",
        "1 + x",
        Flux("t"),
        Flux(-0.1),
        velocity="x / 5",
        initial="(x > 0.5) + delta(x - 0.2)",
    )
    assert_allclose(evolve(problem, [0, 0.5, 2], **size).mass, [1.5, 1.825, 3.8], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "fields",
    [
        {"source": "1e6 * (70 < t < 70.000001)"},
        {"source": "exp(-((t - 70) / 1e-4)^2) / (1e-4 * sqrt(pi))"},
        {"source": "1e3 * (70 < t < 70.001) * delta(x - 0.3)"},
        {"source": lambda x, t: 100.0 * (70 < t < 70.02) * (x < 0.5)},
        {"source": "t^-0.5 / 20"},
        {"left": Flux(lambda t: 50.0 * (70 < t < 70.02))},
        {"right": Flux(Table([0, 70, 70.001], [0, 1000, 0], kind="steps"))},
    ],
    ids=range(7),
)
def test_no_pulse_is_stepped_over(fields):
    run = evolve(Problem(0.5, **CLOSED | fields), [100], 63)
    assert run.mass[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.wide
def test_a_moving_source_keeps_its_mass():
    problem = Problem(0.5, source="1e4 * (0.2 + t / 2 < x < 0.2001 + t / 2)", **CLOSED)
    assert evolve(problem, [1], 31, tolerance=1e-3).mass[0] == pytest.approx(1, abs=1e-8)


def test_the_units_do_not_matter():
    def run(metre, second):
        problem = Problem(
            0.4, 1, f"{2e-9 / second} * (t < {3e4 * second})", 0.3 * metre**1.6 / second,
            Flux(0), Outflow(), (0, 5e4 * metre), velocity=0.02 * metre / second,
            reaction=1e-6 / second, initial=f"{metre} * delta(x - {5e3 * metre})",
        )  # fmt: skip
        return evolve(problem, np.array([1e5, 3e5]) * second, 400).u

    assert_allclose(run(1e-3, 1 / 86400), run(1, 1), rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("gamma", [0, 0.5, 1])
def test_layers_at_a_large_beta(gamma):
    problem = Problem(0.9, gamma, 0, "where(floor(4 * x) % 2, 10, 1)", initial="sin(pi * x)")
    with pytest.warns(UserWarning, match="no maximum principle") if gamma else nullcontext():
        auto, direct = (evolve(problem, [0.05], 600, solver=s) for s in ("auto", "direct"))
    assert_allclose(auto.u, direct.u, atol=1e-5)
    assert auto.iterations <= 15


def test_advection_that_outruns_the_mesh_is_warned_of():
    problem = Problem(0.3, diffusivity=1e-4, velocity=1, initial="x < 0.2", left=1, right=Outflow())
    with pytest.warns(UserWarning, match="advection outruns the mesh"):
        evolve(problem, [0.5], mesh=Mesh.uniform(100), tolerance=1e-3)


@pytest.fixture
def prompt_collection():
    """Solvers hold cycles, so a peak otherwise depends on when the collector happens to run."""
    thresholds = gc.get_threshold()
    gc.collect()
    gc.freeze()
    gc.collect()
    gc.set_threshold(20, 1, 1)
    yield
    gc.set_threshold(*thresholds)
    gc.unfreeze()


@pytest.mark.wide
def test_memory_does_not_grow_with_the_steps(prompt_collection):
    """The mesh is so large that one kept slab would outweigh the history of the inlet."""
    peaks = []
    for horizon in (12, 72):  # the shorter one already fills its slabs
        tracemalloc.start()
        run = evolve(Problem(0.5, left="sin(20 * t)"), [horizon], 1023)
        peaks.append((tracemalloc.get_traced_memory()[1], run.steps))
        tracemalloc.stop()
    assert peaks[1][1] > 3 * peaks[0][1]
    assert peaks[1][0] < 1.3 * peaks[0][0]


def test_a_run_is_evaluated_drawn_and_labelled_at_its_times():
    run = evolve(Problem(0.5, initial="sin(pi * x)"), [0, 0.1, 0.3], 63)
    assert_allclose(run.u[0], np.sin(np.pi * run.x), atol=1e-12)
    assert run([[0.2], [0.5]], [0.1, 0.3]).shape == (2, 2)
    assert run.to_xarray().sel(t=0.3).interp(x=0.5).item() == pytest.approx(run.at(0.1 + 0.2)(0.5))
    assert len(run.plot(Figure().subplots()).lines) == 3
    with pytest.raises(ValueError, match="not among the run's times"):
        run(0.5, 0.2)


@pytest.mark.parametrize("times", [[], [0], [2, 1], [1, 1], [-1, 1], [math.nan], "1"])
def test_bad_times_are_refused(times):
    with pytest.raises(ValueError, match=r"^times"):
        evolve(Problem(0.5), times)


def test_a_run_that_overflows_says_so():
    run = evolve(Problem(0.5, reaction=-1e3, initial=1), [0.01, 5], 15, tolerance=1e-2, check=False)
    assert not run.converged
    assert np.isfinite(run.u).all(axis=1).tolist() == [True, False]
