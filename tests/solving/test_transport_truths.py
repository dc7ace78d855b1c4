"""The truths of the transport campaign, against other ways to the same numbers."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats
from transport_truths import Column, Medium, Signal, hot_edge, leak, plume

STEP, IMPULSE = Signal(0, lambda s: 1 / s), Signal(0, np.ones_like)


@pytest.mark.parametrize(("beta", "gamma"), [(0, 0.5), (0.3, 0), (0.6, 0.7), (0.9, 1)])
def test_a_point_spreads_to_the_stable_density(beta, gamma):
    medium = Medium(beta, gamma, 0.3, 2, 0.1)
    x = 6 + medium.width(3) * (medium.lean + np.array([-3.3, -0.7, 0.3, 2.1, 40, 1e9]))
    true = stats.levy_stable.pdf(x, 2 - beta, 2 * gamma - 1, 6, medium.width(3)) * np.exp(-0.3)
    assert plume(medium, 3, x) == pytest.approx(true, abs=1e-6 * true.max())


@pytest.mark.parametrize(
    ("shape", "density"),
    [
        ("box", lambda z: 0.5 * (abs(z) < 1)),
        ("triangle", lambda z: np.maximum(0, 1 - abs(z))),
        ("gaussian", lambda z: np.exp(-(z**2)) / np.sqrt(np.pi)),
    ],
)
def test_a_shape_spreads_as_its_points_do(shape, density):
    medium, x, z = Medium(0.8, 0.9), np.linspace(-9, 9, 7), np.arange(-4.9995, 5, 0.001)
    true = plume(medium, 1, x[:, None] - 5 * z) @ density(z) * 0.001
    assert plume(medium, 1, x, shape, 5) == pytest.approx(true, abs=1e-6 * true.max())


@pytest.mark.parametrize("beta", [0, 0.6])
def test_a_leak_tends_to_the_steady_exponential(beta):
    medium, x = Medium(beta, 0, 1, 2, 3), np.array([0, 1e-9, 1e-3, 0.3, 2])  # p = 1
    true = np.exp(-x) / (2 + medium.alpha)
    assert leak(medium, 0, 8, x) == pytest.approx(true, abs=1e-6 * true.max())


@pytest.mark.parametrize("v", [0, 3, 30])
def test_a_column_agrees_with_ogata_and_banks(v):
    x = np.linspace(0, v + 12, 200)
    true = special.erfc((x - v) / 2) + special.erfcx((x + v) / 2) * np.exp(-((x - v) ** 2) / 4)
    assert Column(Medium(0, 0.5, 1, v), [STEP])(1, x) == pytest.approx(true / 2, abs=1e-7)


@pytest.mark.parametrize(("beta", "v"), [(0.1, 30), (0.5, 3), (0.9, 0), (0.9, 5)])
def test_a_column_agrees_with_kendalls_identity(beta, v):
    """Without jumps to the right, the density of the time of first passage is x / t times u."""
    medium = Medium(beta, 0, 1, v)
    column = Column(medium, [IMPULSE])
    x = np.linspace(0, 1.2 * column.reach(1), 300)
    true = x * plume(medium, 1, x)
    assert column(1, x) == pytest.approx(true, abs=1e-5 * true.max())


@pytest.mark.parametrize(("beta", "length"), [(0.5, np.inf), (0, 3)])
def test_a_column_holds_what_crossed_its_ends(beta, length):
    column = Column(Medium(beta, 0, 1, 2), [STEP], 0.7, length)
    x = np.linspace(0, column.reach(1), 401)
    ends = x[[0, -1]]
    lost, _ = integrate.quad(lambda r: 2 * r * column(r**2, ends) @ [0.7, 2], 0, 1, epsabs=1e-7)
    assert integrate.simpson(column(1, x), x=x) == pytest.approx(1 - lost, abs=1e-6)


def test_a_tide_agrees_with_mpmath():
    column = Column(Medium(0.4, 0), [Signal(0, lambda s: 9 / (s**2 + 81), 9)])
    true = mpmath.invertlaplace(lambda s: 9 / (s**2 + 81) * mpmath.exp(-0.3 * s**0.625), 1)
    assert column(1, np.array([0, 0.3])) == pytest.approx([np.sin(9), float(true)], abs=1e-7)


def test_four_hot_edges_add_up_to_one():
    x, y = np.array([0.1, 1.0, 1.9]), np.array([0.2, 0.5, 0.95])
    sides = hot_edge(2, x, y) + hot_edge(2, 2 - x, y)
    others = hot_edge(0.5, y / 2, x / 2) + hot_edge(0.5, (1 - y) / 2, x / 2)
    assert sides + others == pytest.approx(1, abs=1e-9)
