"""Steady problems with advection, reaction and flux ends."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import gmres

from fracmg import Flux, Mesh, Multigrid, Outflow, Problem, Table, assemble, gallery, solve

X = np.linspace(0, 1, 101)
SLOPE = "2 * x * r * (r - x)"  # of the gallery's smooth solution


def manufactured(beta, gamma):
    """u = x²(1-x)², with v = 1 + x and c = 3."""
    smooth = gallery.smooth(beta, gamma)
    source = f"{smooth.source} + (1 + x) * {SLOPE} + 4 * {smooth.exact}"
    return Problem(beta, gamma, source, exact=smooth.exact, velocity="1 + x", reaction=3)


@pytest.mark.parametrize(("beta", "gamma"), [(0.2, 1), (0.5, 0.5), (0.8, 0)])
def test_a_manufactured_solution_has_the_order_of_the_scheme(beta, gamma):
    problem = manufactured(beta, gamma)
    coarse, fine = (solve(problem, n).error for n in (511, 2047))
    assert math.log(coarse / fine, 4) > (1.9 if gamma == 0.5 else 0.9 + beta)
    assert solve(problem, accuracy=1e-8).error <= 1e-8


@pytest.mark.parametrize("velocity", [3, lambda x: 3 + 0 * x, Table([0, 1], [3, 3])])
def test_the_classical_limit_with_an_inflow_and_an_outflow(velocity):
    """3 u' - u'' + 4 u = 0 has the roots 4 and -1."""
    problem = Problem(1e-10, velocity=velocity, reaction=4, left=Flux(2, 0.5), right=Outflow())
    a, b = np.linalg.solve([[-0.5, 4.5], [4 * math.exp(4), -math.exp(-1)]], [2, 0])
    solution = solve(problem, accuracy=1e-7)
    assert_allclose(solution(X), a * np.exp(4 * X) + b * np.exp(-X), atol=1e-7)
    assert_allclose(solution.flux(X), -a * np.exp(4 * X) + 4 * b * np.exp(-X), atol=1e-6)


@pytest.mark.parametrize("beta", [0.3, 0.8])
def test_a_given_flux_against_abels_solution(beta):
    """For γ = 1 a flux of 2 means I₊^β u' = -2."""
    solution = solve(Problem(beta, 1, left=Flux(2)), accuracy=1e-7)
    assert_allclose(solution(X), 2 * (1 - X ** (1 - beta)) / math.gamma(2 - beta), atol=1e-7)
    mirrored = solve(Problem(beta, 0, right=Flux(2)), accuracy=1e-7)
    assert_allclose(mirrored(1 - X), solution(X), atol=2e-7)


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.9])
@pytest.mark.wide
def test_at_most_six_iterations_with_a_smooth_diffusivity(beta):
    terms = (
        {"reaction": 1000},
        {"velocity": 100},
        {"velocity": 1, "left": Flux(1), "right": Outflow()},
    )
    for gamma, given in itertools.product([0, 0.3, 0.5, 1], terms):
        problem = Problem(beta, gamma, 1, "1 + x", **given)
        solution = solve(problem, 600)
        assert solution.iterations <= 6
        assert_allclose(
            solution.u, solve(problem, 600, solver="direct").u, atol=1e-8 * abs(solution.u).max()
        )


@pytest.mark.parametrize(
    "diffusivity",
    ["where(floor(10 * x) % 2, 100, 1)", "1.01 + sin(60 * x)", "1 + 1e10 * (0.3 < x < 0.6)"],
)
@pytest.mark.parametrize("beta", [0.3, pytest.param(0.7, marks=pytest.mark.wide), 0.9])
@pytest.mark.filterwarnings("ignore:u falls to", "ignore:at n = 1023")
def test_a_rough_diffusivity_is_solved_right(diffusivity, beta):
    for gamma in (0, 0.5, 1):
        problem = Problem(beta, gamma, 1, diffusivity, reaction=10, velocity=0.5)
        solution = solve(problem, 1023)
        assert solution.iterations <= 25
        assert_allclose(
            solution.u, solve(problem, 1023, solver="direct").u, atol=1e-8 * abs(solution.u).max()
        )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"left": Flux(1), "right": Flux(-1)}, "no unique solution.*takes mass away"),
        ({"left": Flux(0), "right": Outflow()}, "no unique solution"),
        ({"left": Outflow(), "right": Outflow(), "velocity": 2}, "any constant"),
        ({"source": "t"}, "use evolve"),
        ({"source": lambda x, t: t}, "use evolve"),
        ({"left": "sin(t)"}, "use evolve"),
        ({"diffusivity": "1 + t"}, "t may stand only"),
        ({"left": Flux(0, -1)}, "transfer must be"),
        ({"left": lambda x, t: t}, "a function of t alone"),
        ({"left": Outflow}, "brackets"),
    ],
)
def test_what_has_no_steady_solution_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        solve(Problem(0.5, **fields), 15)


@pytest.mark.parametrize("solver", ["pgmres", "pfcgs"])
def test_the_papers_solvers_refuse_other_terms(solver):
    with pytest.raises(ValueError, match=f"{solver} solves only steady diffusion"):
        solve(Problem(0.5, velocity=1), 15, solver=solver)


def test_wiggles_are_warned_of_and_the_default_mesh_has_none():
    problem = Problem(0.3, velocity=1e4, right=1)
    with pytest.warns(UserWarning, match="advection outruns the mesh"):
        solve(problem, mesh=Mesh.uniform(100))
    assert solve(problem).u.min() > -1e-6


def test_the_linear_system_has_a_row_for_a_free_end():
    problem, mesh = Problem(0.5, 0.7, 1, velocity=2, left=Flux(1), right=3), Mesh.uniform(600)
    system, expected = assemble(problem, mesh), solve(problem, mesh=mesh).u[:-1]
    multigrid = Multigrid(system)
    assert_allclose(multigrid.solve(system.rhs), expected, atol=1e-8)
    values, _ = gmres(
        system.operator, system.rhs, M=multigrid.preconditioner, rtol=1e-11, maxiter=2
    )
    assert_allclose(values, expected, atol=1e-7)
    assert (system.operator.T @ values) @ system.rhs == pytest.approx(
        values @ (system.operator @ system.rhs)
    )
