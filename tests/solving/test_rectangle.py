"""Problems on a rectangle."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from products import product_of_bumps
from scipy.stats import levy_stable

from fracmg import Flux, Mesh, Problem, Problem2D, assemble, evolve, gallery, solve
from fracmg.support import limits

pytestmark = pytest.mark.filterwarnings("ignore:at n = .* that n is too small")
PAIRS = [
    ((0.1, 0.1), (0.5, 0.5)),
    ((0.5, 0.3), (1, 0.2)),
    ((0.7, 0.7), (0, 1)),
    ((0.7, 0.7), (0.5, 0.5)),
]
BETAS, GAMMAS = st.tuples(*[st.floats(0.05, 0.9)] * 2), st.tuples(*[st.floats(0, 1)] * 2)


@pytest.mark.parametrize("variable", [False, True])
@pytest.mark.parametrize(("beta", "gamma"), PAIRS)
def test_products_converge_at_the_orders_of_one_dimension(beta, gamma, variable):
    coarse, fine = (solve(product_of_bumps(beta, gamma, variable=variable), n) for n in (63, 255))
    order = 2 if gamma == (0.5, 0.5) else 1 + min(beta)
    assert math.log(coarse.error / fine.error, 4) > order - 0.3
    assert fine.error <= 5e-4 * fine.u.max()
    assert fine.iterations <= 12


def test_an_accuracy_holds_between_the_nodes():
    problem, x = product_of_bumps((0.5, 0.3), (1, 0.5)), np.linspace(0, 1, 301)
    solution = solve(problem, accuracy=1e-4)
    exact = np.outer(np.sqrt(x) * (1 - x), (x * (1 - x)) ** 0.85)
    assert np.abs(solution(x[:, None], x) - exact).max() <= 1e-4
    assert solution.error <= 3 * solution.error_estimate


@settings(max_examples=6)
@given(BETAS, GAMMAS)
def test_swapping_the_axes_transposes_u_and_mirroring_mirrors_it(beta, gamma):
    def solved(x, y, beta, gamma, order, velocity=1):
        pairs = {
            "beta": beta,
            "gamma": gamma,
            "diffusivity": (f"1 + {x} * {y}", 2),
            "velocity": (velocity, 0),
        }
        problem = Problem2D(
            **{name: pair[::order] for name, pair in pairs.items()},
            source=f"exp({x} - 2 * {y})",
            boundary=f"{x} * {y}^2",
            reaction=x,
        )
        return solve(problem, mesh=meshes[::order]).u

    # Given meshes, since adapted ones mirror each other only as closely as their pilots are solved.
    meshes = tuple(Mesh.from_nodes(np.sin(np.linspace(0, np.pi / 2, n)) ** 2) for n in (23, 36))
    u = solved("x", "y", beta, gamma, 1)
    assert_allclose(solved("y", "x", beta, gamma, -1).T, u, atol=1e-8)
    assert_allclose(
        solved("(1 - x)", "y", beta, (1 - gamma[0], gamma[1]), 1, -1)[::-1], u, atol=1e-8
    )


@pytest.mark.parametrize("solver", ["auto", "direct"])
def test_a_small_case_equals_a_dense_kronecker_solve(solver):
    meshes, lines = (
        (Mesh.graded(20, 2), Mesh.two_sided(25, 3, 2)),
        (Problem(0.6, 0.9, 1, "1 + x", domain=(0, 2)), Problem(0.3, 0.2, 1)),
    )
    x, y = (assemble(line, mesh) for line, mesh in zip(lines, meshes, strict=True))
    matrix = np.kron(x.operator @ np.eye(20), np.diag(y.rhs)) + np.kron(
        np.diag(x.rhs), y.operator @ np.eye(25)
    )
    expected = np.linalg.solve(matrix, np.kron(x.rhs, y.rhs)).reshape(20, 25)
    problem = Problem2D((0.6, 0.3), (0.9, 0.2), 1, (lambda x, y: 1 + x, 1), domain=((0, 2), (0, 1)))
    assert_allclose(solve(problem, mesh=meshes, solver=solver).u[1:-1, 1:-1], expected, atol=1e-9)


def test_boundary_values_that_vary_and_the_flux_through_the_edges():
    """A solution of one dimension, with its own values on the other two edges."""
    line = gallery.ramp(0.6, 0.8)
    boundary = line.exact.replace("x < r", "x < 0.5").replace("r)", "1 - x)")
    solution = solve(
        Problem2D((0.6, 0.4), (0.8, 1), boundary=boundary, exact=boundary, domain=((0, 1), (0, 3))),
        (127, 20),
    )
    assert solution.error < 2 * solve(line, mesh=solution.mesh[0]).error
    assert_allclose(solution.edge_flux, 3 * solve(line).flux(0.5), rtol=5e-3)


def test_a_jump_of_the_diffusivity_along_an_axis():
    """Abel's solution of one dimension, as in test_accuracy."""
    exact = "(sqrt(x) - 0.9 * sqrt(max(x - 0.3, 0))) / (1 - 0.9 * sqrt(0.7))"
    problem = Problem2D(
        0.5, 1, diffusivity=("where(x < 0.3, 1, 10)", 1), boundary=exact, exact=exact
    )
    assert solve(problem, (255, 15)).error < 5e-3


@pytest.mark.parametrize(
    "source",
    [
        "1e6 / pi * ((x - 0.6)^2 + (y - 0.55)^2 < 1e-6)",
        "1e8 / pi * exp(-1e8 * ((x - 0.6)^2 + (y - 0.55)^2))",
        "1e10 * (0.6 < x < 0.60001) * (0.55 < y < 0.55001)",
        lambda x, y: 1e4 / np.pi * ((x - 0.6) ** 2 + (y - 0.55) ** 2 < 1e-4),
    ],
    ids=["disc", "gaussian", "box", "function"],
)
def test_a_small_source_acts_as_a_point_source(source):
    point = solve(Problem2D(0.5, source="delta(x - 0.6) * delta(y - 0.55)"), 127)
    assert solve(Problem2D(0.5, source=source), 127)(0.3, 0.3) == pytest.approx(
        point(0.3, 0.3), rel=0.02
    )


def test_a_point_source_against_the_classical_series():
    k = np.pi * np.arange(1, 60)
    expected = (
        2
        * (
            np.sin(0.6 * k)
            * np.sin(0.3 * k)
            * np.sinh(0.2 * k)
            * np.sinh(0.45 * k)
            / (k * np.sinh(k))
        ).sum()
    )
    solution = solve(Problem2D(1e-9, source="delta(x - 0.6) * delta(y - 0.55)"), 127)
    assert solution(0.3, 0.2) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("n", [63, pytest.param(255, marks=pytest.mark.wide)])
@pytest.mark.parametrize(
    ("beta", "gamma", "most"),
    [
        (0.1, 1, 12), (0.53, (0, 1), 12), (0.7, 1, 12), ((0.7, 0.1), (1, 0.5), 12), (0.9, 0.5, 12),
        ((0.1, 0.9), 0.5, 12),
        ((0.9, 0.1), (1, 0.5), 30), ((0.8, 0.9), (0.1, 1), 30), (0.8, 1, 12), (0.9, (1, 0), 12),
    ],
)  # fmt: skip
def test_the_iterations(beta, gamma, most, n):
    problem = Problem2D(beta, gamma, 1, "1 + x * y")
    solution = solve(problem, n)
    assert solution.iterations <= most
    assert_allclose(solution.u, solve(problem, n, tolerance=1e-12).u, atol=1e-8)


@pytest.mark.parametrize("beta", [(0.9, 0.1), (0.9, 0.9)])
def test_the_hardest_corner_equals_the_direct_solve(beta):
    problem = Problem2D(beta, 1, 1, velocity=(0, 2))
    assert_allclose(solve(problem, 40).u, solve(problem, 40, solver="direct").u, atol=1e-8)
    rough = Problem2D(beta, 1, 1, "1 + 50 * x * y", velocity=(0, 2))
    assert not solve(rough, 40, max_iterations=2, check=False).converged


@pytest.mark.parametrize(
    ("n", "error"), [(63, 2e-2), pytest.param(255, 2e-3, marks=pytest.mark.wide)]
)
def test_a_point_mass_spreads_into_a_product_of_stable_densities(n, error):
    axes, x = ((0.5, 1), (0.3, 0.5)), np.linspace(-5, 5, 21)
    problem = Problem2D(
        *zip(*axes, strict=True), domain=((-100, 100),) * 2, initial="delta(x) * delta(y)"
    )
    run = evolve(problem, [0, 1], n, tolerance=1e-4)
    expected = np.outer(
        *(
            levy_stable.pdf(x, 2 - b, 2 * g - 1, scale=math.cos(math.pi * b / 2) ** (1 / (2 - b)))
            for b, g in axes
        )
    )
    assert np.abs(run(x[:, None], x, 1) - expected).max() <= error * expected.max()
    assert_allclose(run.mass, 1, atol=2e-3)


@pytest.mark.wide
def test_a_run_with_data_that_vary_in_time_meets_its_accuracy():
    steady = product_of_bumps((0.4, 0.2), (0.5, 0.5))
    source = f"({steady.source}) * t + {steady.exact} + cos(t)"
    exact = f"{steady.exact} * t + sin(t)"
    run = evolve(
        Problem2D(steady.beta, source=source, boundary=lambda x, y, t: math.sin(t), exact=exact),
        [1],
        accuracy=3e-3,
    )
    assert run.error <= 3e-3
    assert run.to_xarray().dims == ("t", "x", "y")


def test_a_solution_is_evaluated_drawn_and_labelled():
    solution = solve(Problem2D(0.5, source=1), (9, 5))
    assert (solution.u.shape, solution.x.size, solution.y.size) == ((11, 7), 11, 7)
    assert solution(solution.x[3], solution.y[2]) == pytest.approx(solution.u[3, 2])
    assert solution.to_xarray().interp(x=0.4, y=0.3).item() == pytest.approx(solution(0.4, 0.3))
    assert solution.plot(Figure().subplots()).get_ylabel() == "y"
    with pytest.raises(ValueError, match=r"y = 2\.0 is outside"):
        solution(0.5, 2)


@pytest.mark.parametrize(
    ("fields", "arguments", "message"),
    [
        ({"boundary": Flux(0)}, {}, "no unique solution"),
        ({"top": "t"}, {}, "top depends on t"),
        ({"domain": ((0, 1), (0, math.inf))}, {}, "only a run in time"),
        ({"gamma": (0, 1, 1)}, {}, "one for each of the two axes"),
        ({"domain": (0, 1)}, {}, "domain"),
        ({"source": "delta(x - 0.5)"}, {}, r"delta\(y - b\)"),
        ({"source": "t"}, {}, "use evolve"),
        ({"diffusivity": (1, "y - 0.5")}, {"n": 7}, "diffusivity must be positive"),
        ({"source": "log(x - y)"}, {"n": 7}, "source must be finite"),
        ({"source": "delta(x - 0.5) * delta(y - 0.5)"}, {"accuracy": 1e-3}, "infinite"),
        ({}, {"n": (7, 5000)}, "limit of 4,095"),
        ({}, {"n": 4000}, "GiB is free"),
        ({}, {"n": 100, "solver": "direct"}, "limit of 5,000"),
        ({}, {"solver": "pgmres"}, "use auto or direct"),
    ],
)
def test_what_cannot_be_solved_is_refused(fields, arguments, message, monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2**31)
    with pytest.raises(ValueError, match=message):
        solve(Problem2D(0.5, **fields), **arguments)


@pytest.mark.wide
def test_a_small_moving_source_keeps_its_mass():
    source = "1e8 * (t < x < t + 1e-4) * (0 < y < 1e-4)"
    problem = Problem2D(0.01, source=source, diffusivity=1e-3, domain=((-5, 5),) * 2)
    with pytest.warns(UserWarning, match="too small"):
        assert evolve(problem, [1], 15, tolerance=1e-2).mass[0] == pytest.approx(1, abs=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_formula_is_exact_where_it_cancels_at_an_edge():
    naive, careful = (
        solve(Problem2D(0.8, 0.5, f"sqrt({rise} * y)", f"1 + {rise} / x"), 31).u
        for rise in ("(exp(x) - 1)", "expm1(x)")
    )
    assert_allclose(naive, careful, atol=1e-9)
