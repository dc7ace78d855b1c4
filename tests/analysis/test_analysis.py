import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg import ConvergenceError, Mesh, Problem, assemble, gallery, solve
from fracmg.analysis import asymmetry, eigenvalues, optimal_grading, symbol, symbol_samples
from fracmg.analysis.errors import nodal_errors, reference_size
from fracmg.analysis.trend import Trend
from fracmg.linear.multigrid.diffusion import DiffusionMultigrid


@pytest.mark.parametrize("beta", [0.1, 0.5, 0.8])
def test_symbol_is_the_printed_cosine_series(beta):
    k, theta = np.arange(2, 20_000), np.array([0.3, 1, math.pi, -2])
    tail = 3 * (2 * k + 1) ** beta - 3 * (2 * k - 1) ** beta + (2 * k - 3) ** beta
    series = 3 - 3**beta + (3 ** (beta + 1) - 4 - 5**beta) * np.cos(theta)
    series += (tail - (2 * k + 3) ** beta) @ np.cos(np.outer(k, theta))
    expected = series / (2**beta * math.gamma(beta + 1) * (3 * 0.4**2) ** (1 - beta))
    assert_allclose(symbol(beta, 3, 0.4, theta), expected, rtol=1e-6)
    assert symbol(beta, 3, 0.4, 0) == 0


@pytest.mark.parametrize("q", [2, 4])
def test_eigenvalues_follow_the_symbol(q):
    values, samples = eigenvalues(0.5, q, 256).real, symbol_samples(0.5, q, 1000, 256)
    assert_allclose(values[25:-25], samples[25:-25], rtol=0.04)


def test_asymmetry_falls_below_the_threshold_and_rises_above():
    assert_allclose([asymmetry(0.5, 2.5, n) for n in (16, 64)], [0.038, 0.0277], rtol=2e-3)
    assert_allclose([asymmetry(0.5, 3.5, n) for n in (16, 64)], [0.141, 0.193], rtol=3e-3)
    assert asymmetry(0.5, 1, 32) < 1e-14


def test_search_equals_a_full_scan_by_the_direct_solver():
    problem, candidates = gallery.power(0.8, 0.7), np.arange(10, 60) / 10

    def mesh_for(q):
        return Mesh.graded(511, q, (0.45, 0.05))

    scan = [solve(problem, mesh=mesh_for(q), solver="direct").error for q in candidates]
    found = optimal_grading(problem, mesh_for, candidates)
    assert found.q == candidates[np.argmin(scan)]
    assert_allclose(found.errors, scan, rtol=1e-3)


def _ragged(q):
    widths = 10 ** np.random.default_rng(round(10 * q)).uniform(-q, 0, 601)
    return Mesh.from_nodes(np.append(0, widths.cumsum()) / widths.sum())


@pytest.mark.parametrize(
    "mesh_for",
    [
        lambda q: Mesh.graded(600, q, (0.2, 0.05)),
        lambda q: Mesh.two_sided(600, q, 4 * q),
        lambda q: Mesh.graded(300 + 150 * round(q), q),
        _ragged,
    ],
    ids=["graded", "two-sided", "other sizes", "unlike"],
)
@pytest.mark.parametrize(
    "problem",
    [
        gallery.power(0.5, 0.3),
        Problem(0.8, 1, "exp(x)", "1 + x^2", 2, -1, domain=(1, 3)),
        Problem(0.3, 0.5, 1, exact=1e30),
    ],
    ids=["exact", "reference", "wrong exact"],
)
def test_a_search_has_the_errors_of_independent_solves(problem, mesh_for):
    candidates = [*np.arange(10, 32, 2) / 10, 3.001, 4.5]
    reference = None if problem.exact else solve(problem, 4095)
    solutions = [solve(problem, mesh=mesh_for(q), solver="direct") for q in candidates]
    scan = [nodal_errors(solution, reference).e_inf for solution in solutions]
    found = optimal_grading(problem, mesh_for, candidates[::-1], reference=reference)
    assert_allclose(found.errors, scan, rtol=1e-14, atol=1e-9)
    assert found.q == candidates[np.argmin(scan)]


def test_a_search_with_other_terms_has_the_errors_of_independent_solves():
    problem = Problem(0.5, 0.5, 1, velocity=1, reaction=2)
    reference, meshes = solve(problem, 511), {q: Mesh.two_sided(127, q, q) for q in (2, 3, 4)}
    scan = [nodal_errors(solve(problem, mesh=mesh), reference).e_inf for mesh in meshes.values()]
    assert_allclose(optimal_grading(problem, meshes.get, meshes, reference=reference).errors, scan)


def test_a_search_takes_about_three_cycles_for_each_candidate(monkeypatch):
    cycles, error_of = [], DiffusionMultigrid._error_of
    monkeypatch.delattr(DiffusionMultigrid, "solve")  # no candidate may start afresh
    monkeypatch.setattr(
        DiffusionMultigrid, "_error_of", lambda *given: cycles.append(1) or error_of(*given)
    )
    candidates = np.arange(10, 50) / 10
    optimal_grading(gallery.power(0.5), lambda q: Mesh.graded(1023, q), candidates)
    assert candidates.size <= len(cycles) <= 3.3 * candidates.size


def test_a_search_warns_and_refuses_as_a_solve_does():
    spiky = Problem(0.5, source="exp(-1e6 * (x - 0.3)^2)", exact=0)
    with pytest.warns(UserWarning, match="n = 15 is too small"):
        optimal_grading(spiky, lambda q: Mesh.graded(15, q), [1, 2])
    with pytest.raises(ValueError, match="quadrature"):
        optimal_grading(spiky, lambda q: Mesh.graded(15, q), [1], quadrature="simpson")
    with pytest.raises(ValueError, match="got list"):
        optimal_grading(spiky, lambda q: [0, 0.5, 1], [1])
    huge = Problem(0.5, source=1e300, diffusivity=1e-300, exact=0)
    with pytest.raises(ConvergenceError, match="no candidate q converged: the values overflow"):
        optimal_grading(huge, lambda q: Mesh.graded(600, q), [1, 2])


def test_a_trend_follows_smooth_values_and_does_not_magnify_noise():
    rates, noise = np.linspace(0, 2, 50), np.random.default_rng(0).standard_normal((20, 50))
    smooth, noisy = Trend(), Trend()
    for q, row in zip(np.linspace(1, 2, 20) ** 1.2, noise, strict=True):
        smooth.add(q, np.exp(-rates * q))
        noisy.add(q, 1 + 1e-6 * row)
    assert_allclose(smooth.at(2.35, 50), np.exp(-rates * 2.35), rtol=0, atol=1e-11)
    assert_allclose(noisy.at(2.35, 50), 1, rtol=0, atol=1e-5)
    assert not smooth.at(2.35, 7).any()


def test_search_needs_something_to_compare_with():
    with pytest.raises(ValueError, match="exact solution or a reference"):
        optimal_grading(Problem(0.5), Mesh.uniform, [1])


@pytest.mark.parametrize("make", [gallery.power, gallery.bump])
@pytest.mark.parametrize("mesh", [Mesh.uniform(63), Mesh.two_sided(100, 9, 9)], ids=repr)
def test_a_finer_solve_estimates_the_true_errors(make, mesh):
    problem = make(0.8, 0.3)
    solution, reference = solve(problem, mesh=mesh), solve(problem, reference_size(mesh.n))
    assert_allclose(nodal_errors(solution, reference), nodal_errors(solution), rtol=0.05)


@pytest.mark.parametrize(
    ("beta", "q", "n"), [(0.5, 3, 64), (0.02, 11.9, 32), (0.5, 1, 9), (0.3, 2, 33)]
)
def test_the_asymmetry_is_the_mean_singular_value_on_any_grading(beta, q, n):
    matrix = assemble(Problem(beta), Mesh.graded(n, q)).toarray() * (n + 1) ** (beta - 1)
    truth = np.linalg.svd(matrix - matrix.T, compute_uv=False).mean()
    assert asymmetry(beta, q, n) == pytest.approx(truth, rel=1e-9, abs=1e-15)
