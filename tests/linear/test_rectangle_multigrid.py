"""The preconditioners of a rectangle, on operators that are built without a problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg.linear.gmres import gmres
from fracmg.linear.multigrid import rectangle
from fracmg.linear.multigrid.rectangle import RectangleHierarchy, dense_solver
from fracmg.operators.line import Direction
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.stiffness import Scheme

FIXED, FREE, INLET = (True, True), (False, False), (True, False)


def graded(n, beta):
    half = np.diff(np.linspace(0, 1, (n + 1) // 2 + 1) ** (2 / (1 - beta))) / 2
    return np.concatenate([half, half[::-1]])


def around_a_plume(n, beta):
    return np.diff(np.sinh(np.linspace(-10, 10, n + 2)))


def operator_of(mesh, beta, gamma, speed, fixed, contrast=1, sizes=(63, 47), averaged=True):
    """K varies by the factor `contrast`, and the flow leaves through a free far edge."""
    directions = []
    for n, lines, b, g, v in zip(sizes, sizes[::-1], beta, gamma, speed, strict=True):
        widths = mesh(n, b)
        length, diffusivity = widths.sum(), np.ones((1, n + 1))
        if contrast != 1:
            waves = np.outer(np.cos(np.linspace(0, 7, lines + 2)), np.sin(np.linspace(0, 5, n + 1)))
            diffusivity = contrast ** (waves / 2)
        scheme = Scheme(widths / length, diffusivity * length ** (b - 1), b, g, averaged)
        velocity = np.full((1, n + 1), float(v)) if v else None
        leaks = np.array([[0.0, v]]) if v and not fixed[1] else None
        directions.append(Direction(scheme, length, velocity, scheme.dense_flux(), fixed, leaks))
    return RectangleOperator(tuple(directions), np.zeros((1, 1)))


def chosen_solution(operator):
    x, y = (np.linspace(0, 1, size) for size in operator.shape)
    return operator.without_edges(2 + np.sin(9 * x[:, None] + 4 * y**2))


def iterations(operator, shift, cautious=False):
    """Those that GMRES takes to recover a chosen u from its product."""
    shifted, u = operator.shifted(shift), chosen_solution(operator)
    cycle = RectangleHierarchy(operator, cautious).cycle(shift)
    outcome = gmres(shifted.__matmul__, cycle, shifted @ u, 1e-7, 60)
    assert_allclose(outcome.values, u, atol=2e-4)
    assert not outcome.values[u == 0].any()
    return len(outcome.residuals) - 1


IN_TIME = [
    (graded, (0.5, 0.75), (0.8, 0.2), (0, 0), FIXED),
    (graded, (0.9, 0.9), (1, 0), (0, 2), FIXED),
    (around_a_plume, (0, 0), (0.5, 0.5), (80, 30), INLET),
    (around_a_plume, (0.9, 0.4), (1, 0), (8, 3), FREE),
]
THIN_FREE_EDGES = (graded, (0.7, 0), (0.5, 0.5), (0, 0), FREE)
STEADY = [
    (graded, (0.7, 0.2), (0, 0.5), (30, 10), INLET),
    (graded, (0.5, 0.5), (1, 0.5), (1000, 300), FIXED),
    (around_a_plume, (0.6, 0.6), (0.5, 0.5), (8, 0), FIXED),
    (around_a_plume, (0.3, 0.6), (0, 1), (8, 1), INLET),
]


@pytest.mark.parametrize(
    ("case", "shift"), [(c, 24) for c in (*IN_TIME, THIN_FREE_EDGES)] + [(c, 0) for c in STEADY]
)
def test_constant_coefficients_are_solved_at_once(case, shift):
    assert iterations(operator_of(*case), shift) == 1


def test_a_rate_that_is_a_sum_over_the_axes_is_solved_at_once():
    operator = operator_of(*IN_TIME[0])
    x, y = (np.linspace(0, 50, size) for size in operator.shape)
    assert iterations(operator.shifted(x[:, None] + y**2), 0) == 1


@pytest.mark.parametrize(
    ("case", "contrast"),
    [(c, 2) for c in (*IN_TIME, THIN_FREE_EDGES)] + [(c, 100) for c in IN_TIME],
)
def test_a_varying_diffusivity_in_time(case, contrast):
    assert iterations(operator_of(*case, contrast), 24) <= 15


def test_the_cautious_cycle_smooths_the_thin_cells_along_free_edges():
    assert iterations(operator_of(*THIN_FREE_EDGES, contrast=100), 24, cautious=True) <= 15


@pytest.mark.parametrize("case", STEADY)
def test_the_cautious_cycle_on_steady_flows(case):
    assert iterations(operator_of(*case, contrast=30), 0, cautious=True) <= 15


@pytest.mark.parametrize("fixed", [FIXED, INLET, FREE])
def test_line_solves_smooth_the_levels_that_are_too_large_to_factorise(monkeypatch, fixed):
    monkeypatch.setattr(rectangle, "_LARGEST_STENCIL", 2000)
    monkeypatch.setattr(rectangle, "_LONGEST_SEPARABLE", 0)
    assert iterations(operator_of(graded, (0.5, 0.3), (0.8, 0.5), (2, 0), fixed, 10), 24) <= 20


@pytest.mark.parametrize(
    ("beta", "gamma"), [((0, 0), (0.5, 0.5)), ((0.7, 0.1), (1, 0.5)), ((0.9, 0.9), (1, 0))]
)
def test_the_papers_scheme(beta, gamma):
    assert iterations(operator_of(graded, beta, gamma, (0, 0), FIXED, 2, averaged=False), 0) <= 12


@pytest.mark.parametrize("averaged", [True, False])
@pytest.mark.parametrize("fixed", [FIXED, INLET, FREE])
def test_the_dense_solver_inverts_the_product(fixed, averaged):
    operator = operator_of(graded, (0.5, 0), (1, 0.5), (3, 1), fixed, 10, (9, 7), averaged)
    operator = operator.shifted(np.random.default_rng(1).random(operator.shape))
    u = chosen_solution(operator)
    assert_allclose(dense_solver(operator)(operator @ u), u, atol=1e-9)
