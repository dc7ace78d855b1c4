import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg import Mesh, Problem, gallery, solve
from fracmg.analysis import asymmetry, eigenvalues, optimal_grading, symbol, symbol_samples
from fracmg.analysis.errors import nodal_errors, reference_size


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


def test_search_needs_something_to_compare_with():
    with pytest.raises(ValueError, match="exact solution or a reference"):
        optimal_grading(Problem(0.5), Mesh.uniform, [1])


@pytest.mark.parametrize("make", [gallery.power, gallery.bump])
@pytest.mark.parametrize("mesh", [Mesh.uniform(63), Mesh.two_sided(100, 9, 9)], ids=repr)
def test_a_finer_solve_estimates_the_true_errors(make, mesh):
    problem = make(0.8, 0.3)
    solution, reference = solve(problem, mesh=mesh), solve(problem, reference_size(mesh.n))
    assert_allclose(nodal_errors(solution, reference), nodal_errors(solution), rtol=0.05)
