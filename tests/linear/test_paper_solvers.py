import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MESHES

from fracmg import Mesh, Problem, assemble, gallery, solve
from fracmg.linear.multigrid.vcycle import Interpolation
from fracmg.linear.paper.circulant import refined_column, uniform_column
from fracmg.linear.paper.pgmres import jacobi_weight
from fracmg.linear.paper.toeplitz import ToeplitzStiffness


@pytest.mark.parametrize("solver", ["pgmres", "pfcgs"])
@pytest.mark.parametrize("n", [62, 63, 64, 600])
def test_agrees_with_the_direct_solver_for_even_and_odd_n(solver, n):
    problem, mesh = Problem(0.6, 0.4, "exp(x)", "1 + x", 2, -1), Mesh.composite(6, n - 6)
    solution = solve(problem, mesh=mesh, solver=solver)
    assert solution.iterations <= 40
    assert_allclose(solution.u, solve(problem, mesh=mesh, solver="direct").u, atol=1e-5)


@pytest.mark.parametrize("solver", ["pgmres", "pfcgs"])
@pytest.mark.parametrize("kind", MESHES)
def test_a_wrong_answer_is_never_reported_as_converged(solver, kind):
    for beta, gamma in [(0.1, 0.5), (0.7, 1), (0.95, 0)]:
        problem, mesh = Problem(beta, gamma, 5, left=1, right=2), MESHES[kind](beta, 127)
        solution = solve(problem, mesh=mesh, solver=solver, check=False)
        truth = solve(problem, mesh=mesh, solver="direct").u
        assert solution.cause or np.abs(solution.u - truth).max() <= 1e-5 * np.abs(truth).max()


def test_direct_solver_against_mpmath_on_an_extreme_grading():
    beta, mesh = mpmath.mpf(0.9), Mesh.two_sided(15, 40, 60)
    system = assemble(Problem(0.9, 0.25, 1), mesh)
    with mpmath.workdps(120):
        x = np.cumsum([0, *map(mpmath.mpf, mesh.widths)])

        def primitive(t):
            return -0.25 * (-t) ** beta if t < 0 else 0.75 * t**beta

        offsets = x - (x[:-1, None] + x[1:, None]) / 2
        flux = np.diff(np.vectorize(primitive)(offsets)) / np.diff(x) / mpmath.gamma(1 + beta)
        truth = mpmath.lu_solve(np.diff(np.diff(flux), axis=0).tolist(), system.load.tolist())
    solution = solve(system.problem, mesh=mesh, solver="direct")
    assert_allclose(solution.u[1:-1], np.array(truth.tolist(), dtype=float).ravel(), rtol=1e-10)


def test_direct_solver_survives_pivot_growth():
    problem, mesh = Problem(0.95, 0.5, 1, left=2), Mesh.two_sided(1024, 1, 60)
    direct = solve(problem, mesh=mesh, solver="direct")
    assert_allclose(direct.u, solve(problem, mesh=mesh).u, atol=1e-7)
    assert solve(gallery.power(0.99), solver="direct").error < 2e-3


@pytest.mark.parametrize("n", [2, 7, 8])
def test_transfers_are_linear_interpolation_and_its_transpose(n):
    mesh = Mesh.graded(n, 3)
    transfer, coarse = Interpolation(mesh.widths), np.r_[0, mesh.x[2:-1:2], 1]
    hats = np.eye(n // 2 + 2)[1:-1]
    matrix = np.column_stack([np.interp(mesh.x[1:-1], coarse, hat) for hat in hats])
    assert_allclose(np.column_stack([transfer.prolong(e) for e in np.eye(n // 2)]), matrix)
    assert_allclose(np.column_stack([transfer.restrict(e) for e in np.eye(n)]), matrix.T)


def test_jacobi_weight_of_the_laplacian():
    """Eigenvalues of D⁻¹A reach 2, and the region ends at -0.632: so ω < 0.816."""
    assert jacobi_weight(2 * np.eye(50) - np.eye(50, k=1) - np.eye(50, k=-1)) == 0.8


@pytest.mark.parametrize(
    "mesh", [Mesh.uniform(12), Mesh.composite(5, 9), Mesh.graded(9, 2)], ids=repr
)
def test_circulants_are_the_means_of_the_wrapped_diagonals(mesh):
    system = assemble(Problem(0.7, 0.2, diffusivity="1 + 3 * x^2"), mesh)
    matrix = system.stiffness.scheme.toarray()
    toeplitz = ToeplitzStiffness(system.stiffness.scheme)
    (_, refined), uniform = refined_column(toeplitz), uniform_column(toeplitz)
    k, scaled = refined.size, matrix / matrix.diagonal()[:, None]
    for column, block in ((refined, scaled[:k, :k]), (uniform, matrix[k:, k:])):
        means = [np.roll(block, -shift, axis=0).diagonal().mean() for shift in range(len(block))]
        assert_allclose(column, means, atol=1e-12)


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.8])
def test_pfcgs_converges_on_the_default_mesh(beta):
    solution = solve(gallery.bump(beta), 255, solver="pfcgs")
    assert solution.iterations <= 30
    assert_allclose(solution.u, solve(gallery.bump(beta), 255).u, atol=1e-5)


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.5), (0.9, 0.5), (0.7, 1), (0.8, 0.2)])
def test_pgmres_stops_at_rounding_on_the_default_mesh(beta, gamma):
    solution = solve(gallery.bump(beta, gamma), 255, solver="pgmres")
    assert_allclose(solution.u, solve(gallery.bump(beta, gamma), 255).u, atol=1e-7)
