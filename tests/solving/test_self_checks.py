"""Ordinary inputs that a predicted mesh gets wrong, and what a result says of itself."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfc, gamma
from scipy.stats import levy_stable
from transport_campaign import CASES, TOLERANCES, judge

from fracmg import Flux, Mesh, Outflow, Problem, Problem2D, Table, evolve, solve
from fracmg.solving import refinement

CLOSED, LINE = {"left": Flux(0), "right": Flux(0)}, (-np.inf, np.inf)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
wide = pytest.mark.wide


def peak(beta, t):
    """Of a unit mass with K = 1 and γ = ½."""
    alpha = 2 - beta
    return gamma(1 + 1 / alpha) / math.pi / (t * math.cos(math.pi * beta / 2)) ** (1 / alpha)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        *(("line", seed) for seed in (0, 1, 2, 4, 9, 10, 11, 13, 17, 18)),
        *(("rectangle", seed) for seed in (3, 7, 24)),
        *(pytest.param("line", seed, marks=wide) for seed in range(100, 130)),
        *(pytest.param("rectangle", seed, marks=wide) for seed in (0, 1, 5, 6, 10, 11)),
    ],
)
def test_a_share_of_the_campaign(family, seed):
    verdict = judge(CASES[family](seed))
    assert verdict.silent
    assert verdict.relative <= TOLERANCES[family]
    assert verdict.error / 4 <= verdict.estimate <= 4 * verdict.error


def test_flux_ends_far_from_a_release():
    ends = {"left": Flux(0), "right": Outflow(), "domain": (-1000, 1000)}
    run = evolve(Problem(0.7, initial="delta(x)", **ends), [1, 50])
    assert run(0, 50) == pytest.approx(peak(0.7, 50), rel=1e-4)
    assert_allclose(run.mass, 1, atol=1e-10)


def test_thirteen_releases_are_all_resolved():
    places = np.arange(-900, 901, 150)
    initial = " + ".join(f"delta(x - ({c}))" for c in places)
    run = evolve(Problem(0.4, domain=(-1000, 1000), initial=initial), [1])
    assert_allclose(run(places, 1), peak(0.4, 1), rtol=1e-3)


@pytest.mark.parametrize(
    "initial", ["max(0, 1 - abs(x))", Table([-1e4, -1, 0, 1, 1e4], [0, 0, 1, 0, 0])]
)
def test_a_triangle_on_a_wide_domain(initial):
    run = evolve(Problem(0.4, domain=(-1e4, 1e4), initial=initial), [5])
    assert run(0, 5) == pytest.approx(0.11802, abs=2e-5)


def test_a_skewed_plume_on_a_small_mesh_does_not_dip():
    problem = Problem(0.9, 1, 0, 0.14, velocity=0.24, domain=(-100, 500), initial="delta(x)")
    early = evolve(problem, [49, 1000], 255).u[0]
    assert early.min() > -5e-3 * early.max()


@pytest.mark.parametrize("background", [300, 1e5])
def test_a_background_only_shifts_u(background):
    def plume(level):
        initial = f"{level} + 0.01 * exp(-x^2 / 2)"
        problem = Problem(0.4, 0.5, 0, 0.3, level, level, (-100, 100), velocity=1, initial=initial)
        return evolve(problem, [20])(np.linspace(0, 40, 81), 20) - level

    assert_allclose(plume(background), plume(0), atol=2e-6)


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        (Problem(0.5, initial=1, reaction=1, **CLOSED), 1),
        (Problem(0, initial="sin(pi * x)"), math.pi**2),
    ],
)
def test_a_deep_decay_keeps_its_own_digits(problem, rate):
    assert evolve(problem, [40 / rate])(0.5, 40 / rate) == pytest.approx(math.exp(-40), 1e-3, 0)


@pytest.mark.parametrize(
    ("source", "length", "mass"),
    [
        pytest.param("((x-.3)/.02)^2 + ((t-5.3)/.01)^2 < 1", 1, 2e-4 * math.pi, marks=wide),
        ("max(abs(x-.3)/.02, abs(t-5.3)/.01) < 1", 1, 8e-4),
        pytest.param(lambda x, t: (abs(x - 500.5) < 0.5) * (5.3 < t < 6.3), 1000, 1, marks=wide),
    ],
    ids=["disc", "box", "function"],
)
def test_a_source_that_is_small_in_space_and_time_is_found(source, length, mass):
    run = evolve(Problem(0.5, source=source, domain=(0, length), **CLOSED), [10])
    assert run.mass[0] == pytest.approx(mass, rel=1e-4)


@wide
def test_a_brief_python_source_on_a_rectangle_is_found():
    def source(x, y, t):
        return (abs(x - 52) < 2) * (abs(y - 82) < 2) * (5.3 < t < 5.8)

    run = evolve(Problem2D(0.5, source=source, boundary=Flux(0), domain=((0, 200),) * 2), [10])
    assert run.mass[0] == pytest.approx(8, rel=1e-4)


def test_rounding_in_a_leading_tail_is_not_chased():
    tanh, logistic = (
        evolve(Problem(0.5, left=left), [20, 40], 63)
        for left in ("0.5 * (1 + tanh(t - 20))", "1 / (1 + exp(40 - 2 * t))")
    )
    assert_allclose(tanh.u, logistic.u, atol=1e-6)
    assert tanh.steps < 10
    inflow = Flux("tanh((t - 500) / 2) - tanh((t - 520) / 2)")
    run = evolve(Problem(0.5, left=inflow, right=Flux(0)), [100, 510, 1000])
    assert_allclose(run.mass, [0, 20, 40], atol=1e-6)


def test_very_late_and_very_early_times():
    box = evolve(Problem(0, velocity=1, initial=1, **CLOSED), [1e12])
    assert_allclose(box.u[0], np.exp(box.x) / (math.e - 1), rtol=1e-5)
    assert evolve(Problem(0.5, velocity=1, initial=1, **CLOSED), [1e12]).mass == pytest.approx(1)
    early = evolve(Problem(0.5, domain=(-1, 1), initial="delta(x)"), [1e-9, 1e-3])
    assert_allclose(early(0, early.times), [peak(0.5, 1e-9), peak(0.5, 1e-3)], rtol=1e-3)


@wide
def test_the_tail_of_an_endless_river():
    times = np.geomspace(2600, 1e5, 8)
    run = evolve(Problem(0.75, 0, 0, 0.077, velocity=0.086, initial="delta(x)", domain=LINE), times)
    scales = (0.077 * times * math.cos(0.375 * math.pi)) ** 0.8
    assert_allclose(
        run(306, times), levy_stable.pdf(306, 1.25, -1, 0.086 * times, scales), rtol=0.01
    )


def test_an_ordinary_column_without_an_end():
    run, x = evolve(Problem(0, velocity=1, left=1, domain=(0, np.inf)), [25]), np.arange(60.0)
    assert_allclose(
        run(x, 25), (erfc((x - 25) / 10) + np.exp(x) * erfc((x + 25) / 10)) / 2, atol=1e-4
    )
    assert abs(run(np.inf, 25)) < 1e-9


def test_injections_in_the_source_and_through_an_end():
    source = "3 * delta(x - 5) * delta(t - 2)"
    problem = Problem(0, source=source, left=Flux("delta(t)"), domain=(0, np.inf))
    run = evolve(problem, [1, 2, 2.001])
    assert_allclose(run.mass, [1, 1, 4], rtol=1e-9)
    assert_allclose([run(0, 1), run(5, 2.001)], [2 * peak(0, 1), 3 * peak(0, 1e-3)], rtol=1e-3)


@pytest.mark.parametrize(
    ("edges", "centre"),
    [
        ({"boundary": lambda x, y: 1.0 * (x == 0)}, 0.25),
        ({"boundary": "x <= 0"}, 0.25),
        ({"boundary": "where(y >= 1, 100, 0)"}, 25),
        ({"boundary": 1, "right": 0, "top": lambda s: 0 * s}, 0.5),
    ],
)
def test_a_hot_edge(edges, centre):
    assert solve(Problem2D(0.5, **edges), 127)(0.5, 0.5) == pytest.approx(centre)


def test_an_accuracy_says_where_the_edges_jump():
    with pytest.warns(UserWarning, match=r"u jumps at \(0, 0\) and \(0, 1\)"):
        assert solve(Problem2D(0.2, left=1), accuracy=2e-2)(0.5, 0.5) == pytest.approx(0.25)


def test_a_channel_between_closed_edges_is_a_line():
    ends = {"left": Flux(2, 0.5), "right": Outflow(), "reaction": 1}
    line = solve(Problem(0.5, 0.8, velocity=1, **ends))
    channel = solve(Problem2D(0.5, 0.8, boundary=Flux(0), velocity=(1, 0), **ends))
    assert_allclose(channel(line.x, 0.3), line.u, atol=1e-3 * np.ptp(line.u))
    assert_allclose(channel.edge_flux, line.flux([0, 1]), rtol=1e-4)


def test_pestanas_example():
    source = "100*sin(10*x)*cos(y) + sin(10*t)*x*y"
    run = evolve(Problem2D((0.5, 0.75), (0.8, 0.3 / 1.3), source, (2.5, 1.3)), [1])
    assert (run(0.5, 0.25, 1), run.u.max()) == pytest.approx((-0.475, 2.32), abs=7e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"velocity": 1, "left": Outflow(), "right": Flux(0), "initial": 1},
            "left: the flow enters",
        ),
        ({"source": lambda x, t: 0 * x * t}, "source is zero wherever it was sampled"),
        ({"domain": (0, np.inf), "left": 1, "right": 2}, "right: that end is infinite"),
        ({"domain": LINE, "initial": "atan(x) * log(1 + x^2)"}, "the cut may show"),
        (
            {
                "diffusivity": "1 + 30 / (1 + exp(10 - 2 * x))",
                "initial": "exp(-x^2)",
                "domain": (-10, 20),
            },
            "no maximum principle",
        ),
    ],
)
def test_what_no_mesh_would_mend_is_warned_of(fields, message):
    with pytest.warns(UserWarning, match=message):
        evolve(Problem(0.5, 1, **fields), [0.5], 255)


def test_a_mesh_that_misses_the_plume_is_warned_of():
    problem = Problem(0.5, domain=(-100, 100), initial="delta(x)")
    with pytest.warns(UserWarning, match="that n is too small"):
        run = evolve(problem, [0.01], mesh=Mesh.uniform(199))
    assert run.error_estimate > 0.05 * np.ptp(run.u)


def test_the_default_is_refined_until_it_passes_or_says_that_it_did_not(monkeypatch):
    problem = Problem(
        0, initial="sin(60 * pi * x)", exact="sin(60 * pi * x) * exp(-3600 * pi^2 * t)"
    )
    run = evolve(problem, [1e-4])
    assert run.mesh.n > 1023
    assert run.error < 1e-3 * np.ptp(run.u)
    monkeypatch.setattr(refinement, "_MOST_UNKNOWNS", ((1023, 1023),) * 2)
    with pytest.warns(UserWarning, match="the default refinement ends there"):
        evolve(problem, [1e-4])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"domain": LINE, "source": "r"}, "source: r is the distance to the right end"),
        ({"domain": LINE, "left": "t"}, "left: that end is infinite"),
        ({"left": "delta(t - 1)"}, "left: delta may stand only in"),
        ({"source": "delta(t + 1)"}, "before the run starts"),
        ({"source": "delta(x - t)"}, "fixed place"),
        ({"left": Table([0, 0.5], [0, 1])}, "does not cover the run, from t = 0 to 1"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        evolve(Problem(0.5, **fields), [1])


def test_the_start_of_a_run_is_its_initial_value_between_the_nodes_too():
    run = evolve(Problem(0, initial="exp(-x^2) + delta(x - 300)", domain=LINE), [0, 1e4], 255)
    x = np.linspace(-3, 3, 13)
    assert_allclose(run(x, 0), np.exp(-(x**2)), rtol=1e-12)
    assert_allclose(run.at(0)(run.x), run.u[0], atol=1e-12)
    assert run.at(0).error_estimate == 0


@pytest.mark.parametrize("axes", [1, 2])
def test_a_run_broadcasts_its_places_and_times(axes):
    """u = (1 + t) (x + 2 y) is linear along each axis, so every mesh holds it exactly."""
    if axes == 1:
        problem = Problem(0, source="x", initial="x", right="1 + t")
    else:
        problem = Problem2D(0, 0.5, "x + 2 * y", 1, "(1 + t) * (x + 2 * y)", initial="x + 2 * y")
    run = evolve(problem, [0, 0.5, 2], 31)
    x, y, t = np.ix_([0, 0.31, 0.77, 1], [0.2, 0.9], [2, 0, 0.5])
    for places in ((x, y), (0.31, y), (x, 0.2), (0.31, 0.2)):
        for times in (t, 0.5, 0):
            u = run(*places[:axes], times)
            expected = (1 + times) * np.asarray(sum(places[k] * (k + 1) for k in range(axes)))
            assert np.shape(u) == np.shape(expected)
            assert_allclose(u, expected, atol=2e-3)
    assert isinstance(run(*[0.5] * axes, 2), float)
    assert run(*[np.empty(0)] * axes, 2).shape == (0,)


def test_an_injection_at_a_time_that_rounds_badly():
    run = evolve(Problem(0, source="delta(x - 0.5) * delta(t - 0.3)", **CLOSED), [0.9], 63)
    assert run.mass[0] == pytest.approx(1)


def test_the_estimate_of_an_accuracy_counts_the_lines_between_the_nodes():
    run = evolve(Problem(0, initial="sin(pi * x)"), [0.1], accuracy=1e-6)
    x = np.linspace(0, 1, 10007)
    error = np.abs(run(x, 0.1) - np.sin(np.pi * x) * math.exp(-(math.pi**2) / 10)).max()
    assert error <= run.error_estimate <= min(3 * error, 1e-6)


def test_the_rounding_on_a_uniform_u_is_not_followed():
    ends = {"left": "1380 * exp(-t / 12)", "right": "1380 * exp(-t / 12)", "domain": (-4e3, 4e3)}
    source = "delta(x) * (t > 0.42)"
    problem = Problem(0.9, 0.5, source, 3.7, velocity=11, reaction=1 / 12, initial=1380, **ends)
    run = evolve(problem, [0.1, 0.2, 0.4], 127)
    assert_allclose(run(100, run.times), 1380 * np.exp(-run.times / 12), rtol=1e-9)
    assert run.steps < 10


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"diffusivity": lambda t: 1 + t}, "diffusivity: the parameter t gets a place"),
        ({"source": lambda x, time: 1 + x * time}, "source: the parameter time gets a place"),
    ],
)
def test_a_time_that_is_taken_for_a_place_is_warned_of(fields, message):
    with pytest.warns(UserWarning, match=message):
        evolve(Problem(0.3, initial=1, **fields), [1], 63)


@pytest.mark.parametrize("n", [255, 511])
def test_a_closed_outlet_is_named_when_a_solve_is_in_trouble(n):
    """u = exp(100 x). Rounding decides whether the solve fails or only its estimate."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = solve(Problem(0, velocity=100, left=1, right=Flux(0)), n, check=False)
    assert "give Outflow()" in solution.cause + "".join(str(each.message) for each in caught)


def test_a_column_that_fills_is_not_refined_for_its_last_digits():
    column = Problem(0, diffusivity=0.05, velocity=1, left=1, domain=(0, 3), right=Outflow())
    run = evolve(column, np.arange(1, 21) / 2)
    front = (math.erfc(0) + math.exp(20) * math.erfc(2 / math.sqrt(0.2))) / 2  # Ogata and Banks
    assert run(1, 1) == pytest.approx(front, abs=1e-4)
    assert np.abs(run.u[-1] - 1).max() < 1e-6
    assert run.mesh.n < 4096
