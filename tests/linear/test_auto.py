import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, bicg, gmres
from support import MESHES

from fracmg import ConvergenceError, Mesh, Multigrid, Problem, assemble, gallery, solve
from fracmg.linear.multigrid.diffusion import TOLERANCE, solve_auto


def assert_solved_fast(problem, mesh, most=6):
    solution, truth = solve(problem, mesh=mesh), solve(problem, mesh=mesh, solver="direct")
    assert solution.iterations <= most
    assert np.abs(solution.u - truth.u).max() <= 1e-8 * np.abs(truth.u).max()


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize("beta", [0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99])
def test_at_most_six_iterations_over_the_whole_square(kind, beta):
    for gamma, n in zip([0, 0.1, 0.5, 0.75, 1], [1023, 512, 1100, 601, 1024], strict=True):
        assert_solved_fast(Problem(beta, gamma, "1 + sin(9 * x)", 1, 2, -1), MESHES[kind](beta, n))


@pytest.mark.parametrize("kind", ["auto", "uniform", "graded", "kinked", "composite", "random"])
@pytest.mark.parametrize(("beta", "gamma"), [(0.01, 0), (0.7, 0.5), (0.99, 1)])
@pytest.mark.wide
def test_the_bound_holds_at_a_hundred_thousand_unknowns(kind, beta, gamma):
    problem, mesh = gallery.power(beta, gamma), MESHES[kind](beta, 100_003)
    solution = solve(problem, mesh=mesh)
    assert solution.iterations <= 6
    assert np.abs(solution.u - solve(problem, mesh=mesh, tolerance=1e-12).u).max() <= 1e-8


@pytest.mark.parametrize("diffusivity", [1, "1 + x"])
@pytest.mark.wide
def test_a_start_from_a_coarse_solve_reaches_the_same_solution(diffusivity):
    problem = Problem(0.6, 0.3, "exp(x)", diffusivity, right=1)
    nested, plain = solve(problem, 2**17 + 5), solve(problem, 2**17 - 1)
    assert nested.iterations < plain.iterations
    assert_allclose(nested.u, solve(problem, 2**17 + 5, tolerance=1e-13).u, rtol=0, atol=1e-9)
    assert_allclose(nested([0.1, 0.5, 0.9]), plain([0.1, 0.5, 0.9]), atol=1e-8)


@pytest.mark.parametrize("kind", MESHES)
@pytest.mark.parametrize(
    ("beta", "gamma", "diffusivity"), [(0.1, 0, 1), (0.5, 0.5, "exp(9 * x)"), (0.95, 1, 1)]
)
def test_any_guess_leads_to_the_same_solution(kind, beta, gamma, diffusivity):
    problem, mesh = Problem(beta, gamma, "exp(x)", diffusivity, 2, -1), MESHES[kind](beta, 601)
    system, truth = assemble(problem, mesh), solve(problem, mesh=mesh, solver="direct").u[1:-1]
    smooth, noise = np.sin(np.arange(601) / 200), np.random.default_rng(0).standard_normal(601)
    for miss in (1e-8 * smooth, 1e-8 * noise, noise, 1e30 * smooth, np.nan):
        outcome = solve_auto(system, TOLERANCE, 100, truth + miss)
        assert not outcome.cause
        assert np.abs(outcome.values - truth).max() <= 1e-9 * np.abs(truth).max()


@pytest.mark.parametrize(
    "diffusivity",
    [
        "where(x < 0.7, 1, 1e6)",
        "1e-8 + (abs(x - 0.5) < 0.1)",
        "exp(30 * x)",
        "1.001 + sin(300 * x)",
    ],
)
def test_a_rough_diffusivity_costs_few_iterations(diffusivity):
    for beta, gamma in itertools.product([0.1, 0.9], [0, 0.5]):
        problem = Problem(beta, gamma, 1, diffusivity, right=1)
        assert_solved_fast(problem, Mesh.uniform(1000))
        assert_solved_fast(problem, solve(problem, 1023).mesh, most=8)


def test_the_hierarchy_prints_itself_and_serves_many_right_hand_sides():
    system = assemble(Problem(0.7, 0.3), Mesh.two_sided(2000, 5, 5))
    multigrid = Multigrid(system)
    assert [line.split()[1] for line in repr(multigrid).splitlines()[2:]] == [
        "2000",
        "1000",
        "500",
        "250",
    ]
    for k in (1, 7):
        wanted = np.sin(k * np.pi * system.mesh.x[1:-1])
        assert_allclose(multigrid.solve(system.operator @ wanted), wanted, atol=1e-8)
    with pytest.raises(ValueError, match="rhs must be 2000 real numbers"):
        multigrid.solve([1, 2])
    with pytest.raises(ConvergenceError, match="after 1 iterations"):
        multigrid.solve(np.ones(2000), max_iterations=1)


def test_operator_and_preconditioner_work_in_scipy():
    problem, mesh = Problem(0.5, 0.8, 1, "1 + x", 1, 2), Mesh.uniform(900)
    system = assemble(problem, mesh)
    preconditioner = Multigrid(system).preconditioner
    assert isinstance(system.operator, LinearOperator)
    values, status = gmres(system.operator, system.rhs, M=preconditioner, rtol=1e-11, maxiter=2)
    assert status == 0
    assert_allclose(values, solve(problem, mesh=mesh).u[1:-1], atol=1e-8)


def test_a_cycle_reduces_the_error_tenfold():
    system = assemble(Problem(0.8, 1), Mesh.two_sided(1500, 9, 9))
    cycle, error = Multigrid(system).preconditioner, np.random.default_rng(0).uniform(-1, 1, 1500)
    for _ in range(6):
        error -= cycle @ (system.operator @ error)
    assert np.abs(error).max() < 0.1**6


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.5), (0.9, 1), (0.99, 0.5)])
@pytest.mark.wide
def test_the_bound_holds_when_the_coarse_solve_is_a_poor_start(beta, gamma):
    problem, mesh = gallery.power(beta, gamma), Mesh.uniform(140_000)
    solution = solve(problem, mesh=mesh)
    assert solution.iterations <= 6
    assert np.abs(solution.u - solve(problem, mesh=mesh, tolerance=1e-12).u).max() <= 1e-8


@pytest.mark.parametrize("n", [255, 1023])
def test_one_hierarchy_serves_several_threads_and_pickles(n):
    problem = Problem(0.8, 0.5, lambda x: x, "1 + (x > 0.4)")
    system = assemble(problem, solve(problem, n).mesh)
    multigrid = Multigrid(system)
    expected = multigrid.solve(system.rhs)
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(multigrid.solve, [system.rhs] * (40_000 // n)):
            assert_array_equal(values, expected)
    assert_array_equal(pickle.loads(pickle.dumps(multigrid)).solve(system.rhs), expected)


@pytest.mark.parametrize("n", [40, 490])
def test_the_operator_has_a_transpose(n):
    system = assemble(Problem(0.6, 0.8, 1, "1 + x"), Mesh.graded(n, 2))
    matrix, vector = system.stiffness.scheme.toarray(), np.random.default_rng(0).normal(size=n)
    assert_allclose(system.operator.T @ vector, vector @ matrix, atol=1e-10)
    system = assemble(Problem(0.5, 0.5, 1), Mesh.uniform(n))
    values, status = bicg(system.operator, system.rhs, rtol=1e-8)
    assert status == 0
    assert_allclose(values, Multigrid(system).solve(system.rhs), atol=1e-7)


def test_the_lean_hierarchy_of_a_large_solve_keeps_the_accuracy():
    assert solve(gallery.ramp(0.7, 0.5), 2**19).error < 1e-9
