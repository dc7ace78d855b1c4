import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import betainc

from fracmg import ConvergenceError, Mesh, Problem, gallery, solve

GALLERY = [gallery.power, gallery.ramp, gallery.bump, gallery.smooth]
BETAS, GAMMAS = [0.1, 0.3, 0.5, 0.7, 0.9], [0, 0.25, 0.5, 0.9, 1]


def test_the_case_where_the_paper_stalls():
    solution = solve(gallery.power(0.9, 0.5), mesh=Mesh.graded(1023, 19))
    assert np.abs(solution.u - solution.x**0.1).max() <= 5e-6


@pytest.mark.parametrize("make", GALLERY)
@pytest.mark.parametrize("beta", BETAS)
def test_error_and_order_on_the_default_mesh(make, beta):
    for gamma in GAMMAS:
        coarse, fine = (solve(make(beta, gamma), n).error for n in (1023, 4095))
        assert coarse <= 1e-4
        # Second order for γ = 1/2; otherwise the scheme's own order is 1 + β.
        order = 2 if gamma == 0.5 else 1 + beta
        assert order - 0.2 <= math.log(coarse / fine, 4) <= 2.2


@pytest.mark.parametrize("make", GALLERY)
@pytest.mark.parametrize("beta", BETAS)
def test_accuracy_is_reached_and_the_estimate_is_within_a_factor_of_three(make, beta):
    for gamma, accuracy in zip(GAMMAS, [1e-3, 1e-6, 1e-5, 1e-4, 1e-6], strict=True):
        solution = solve(make(beta, gamma), accuracy=accuracy)
        assert solution.error <= accuracy
        assert 1 / 3 <= solution.error_estimate / solution.error <= 3


def test_accuracy_holds_between_the_nodes():
    x = np.linspace(0, 1, 10_001)
    solution = solve(Problem(1e-12, source="100 * sin(10 * x)", right=math.sin(10)), accuracy=1e-5)
    assert np.abs(solution(x) - np.sin(10 * x)).max() <= 1e-5


@pytest.mark.parametrize(
    ("beta", "accuracy", "reason"),
    [(0.5, 1e-20, "rounding"), (0.5, 1e-14, "more than"), (0.99, 1e-5, "stopped falling")],
)
def test_an_accuracy_out_of_reach_is_said_so(beta, accuracy, reason):
    with pytest.raises(ConvergenceError, match=f"cannot be reached: .*{reason}") as raised:
        solve(gallery.bump(beta, 1), accuracy=accuracy)
    best = raised.value.solution
    assert not best.converged
    assert 1 / 3 <= best.error_estimate / best.error <= 3


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("jump", [0.3, 0.75])
def test_a_jump_of_the_diffusivity_against_abels_solution(beta, jump):
    """For γ = 1 and no source, I₊^β u' = c / K, so u = c I₊^(1-β) (1 / K)."""

    def integral(x):
        return x ** (1 - beta) - 0.9 * np.maximum(x - jump, 0) ** (1 - beta)

    solution = solve(Problem(beta, 1, diffusivity=f"where(x < {jump}, 1, 10)", right=1), 2047)
    x = np.linspace(0.001, 1, 777)
    assert_allclose(solution(x), integral(x) / integral(1.0), atol=2e-4)


def test_variable_diffusivity_on_another_interval():
    """u = (x - 2)² with γ = 1 and K = x."""
    source = "-2 * ((x - 2)^(1 + beta) + (1 + beta) * x * (x - 2)^beta) / Gamma(2 + beta)"
    problem = Problem(0.6, 1, source, "x", right=9, domain=(2, 5), exact="(x - 2)^2")
    solution = solve(problem, 4095)
    assert (solution.x[0], solution.x[-1]) == (2, 5)
    assert solution.error < 5e-5
    x = np.array([2.0, 2.7, 5.0])
    assert_allclose(solution.flux(x), -2 * x * (x - 2) ** 1.6 / math.gamma(2.6), atol=3e-4)


def test_the_gallery_is_what_it_says():
    a, b = 0.9, 0.6
    sines = math.sin(math.pi * a), math.sin(math.pi * b)
    beta, gamma, x = 2 - a - b, sines[0] / sum(sines), np.linspace(0, 1, 9)
    assert_allclose(solve(gallery.ramp(beta, gamma))(x), betainc(a, b, x), atol=2e-5)
    assert_allclose(solve(gallery.bump(beta, gamma))(x), x**a * (1 - x) ** b, atol=2e-5)


def test_flux_stays_accurate_in_cells_below_rounding():
    solution, x = solve(gallery.bump(0.9, 0.5)), np.array([[0, 1e-40], [0.3, 1]])
    assert_allclose(solution.flux(x), solution.problem.source * (x - 0.5), atol=1e-8)


def test_the_estimate_holds_while_one_order_gives_way_to_another():
    solution = solve(gallery.power(0.1, 0.6), accuracy=1e-6)
    assert solution.error <= 1e-6
    assert 1 / 3 <= solution.error_estimate / solution.error <= 3
