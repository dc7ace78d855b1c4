"""The pieces of a run in time, each by itself."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from fracmg.coefficients.formula import evaluate, parse_formula
from fracmg.coefficients.terms import separated
from fracmg.solving.time.forcing import Window
from fracmg.solving.time.history import History
from fracmg.solving.time.krylov import KrylovSpace, phi_functions


def test_phi_functions_against_mpmath():
    z = np.array([0, 1e-9, -0.9, 0.3 + 0.9j, -1.1, 5j, -40 + 3j, -1e8])
    for j, row in enumerate(phi_functions(z, 5)):
        expected = [complex(mpmath.hyp1f1(1, j + 1, x) / mpmath.factorial(j)) for x in z]
        assert_allclose(row, expected, rtol=1e-13)


def test_a_history_follows_a_wave_and_keeps_to_the_sides_of_a_jump():
    def data(t):
        return (np.sin(20 * t) + (t > 1))[:, None]

    history = History("left", data, np.array([0.0, 1, 3]), np.array([3.0]), 1e-9, 0)
    times = np.append(np.linspace(0.01, 3, 200), 1)
    assert_allclose(history.before(times), data(times), atol=1e-9)
    value, slope, *_ = history.derivatives(np.array([1.0]), np.array([1e-3]))[0, :, 0]
    assert (value, slope) == pytest.approx((np.sin(20) + 1, 20e-3 * np.cos(20)), abs=1e-8)


def test_one_krylov_space_gives_all_times_of_a_forced_system():
    """u' + L u = t b, for a chain with diffusion and drift, against the exponential of a matrix."""
    n, shift = 120, 16.0
    matrix = 400 * (2 * np.eye(n) - 1.02 * np.eye(n, k=-1) - 0.98 * np.eye(n, k=1))
    start, load = np.eye(n)[40], np.eye(n)[70]
    inverse = np.linalg.inv(shift * np.eye(n) + matrix)
    space = KrylovSpace(inverse.dot, lambda u: u, np.array([start, load]), most=70)
    space.grow(70)
    ramp = Window(np.array([0.0, 2]), load[None], np.array([[[0.0], [2]]]))  # g = 0, and 2 g' = 2
    times = np.array([0.2, 0.7, 2])
    whole = np.zeros((n + 2, n + 2))
    whole[:n, :n], whole[:n, n], whole[n, n + 1] = -matrix, load, 1
    expected = [expm(t * whole)[:n] @ np.append(start, [0, 1]) for t in times]
    assert_allclose(space.response(shift, ramp)(times) @ space.basis[:70], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "products", "mixed"),
    [
        ("sin(x) + x * cos(t) - cos(t) / (1 + x)", 1, 0),
        ("(1 + t) * (x + exp(-(x - t)^2)) / 3", 1, 1),
        ("(x < t) / (1 + t)", 0, 1),
    ],
)
def test_a_source_is_taken_apart_into_factors_in_space_and_time(text, products, mixed):
    formula, point = parse_formula("source", text, ("x", "t")), {"x": 0.3, "t": 1.7}
    parts = separated(formula)
    total = sum(evaluate(f.tree, point) * (evaluate(g.tree, point) if g else 1) for f, g in parts)
    assert total == pytest.approx(evaluate(formula.tree, point))
    assert sum("t" in f.names for f, _ in parts) == mixed
    assert sum(g is not None for _, g in parts) >= products
