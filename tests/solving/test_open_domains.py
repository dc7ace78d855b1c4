"""Infinite and very wide domains: the far cut must not show, nor a small feature be lost."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import erf, exp1, gamma, k0e

from fracmg import Flux, Mesh, Outflow, Problem, Problem2D, evolve, solve

LINE, HALF = (-np.inf, np.inf), (0, np.inf)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def strip(y, spread):
    """What diffusion makes of 1 on |y| < 1; `spread` is K t."""
    return (erf((1 - y) / (2 * spread**0.5)) + erf((1 + y) / (2 * spread**0.5))) / 2


def test_a_converging_flow_brings_nothing_in():
    run = evolve(Problem(0, velocity="-x", initial="delta(x - 3)", domain=LINE), [0.1, 1, 10])
    assert_allclose(run.mass, 1, rtol=1e-6)
    assert run(0, 10) == pytest.approx((2 * math.pi) ** -0.5, rel=1e-3)


@pytest.mark.parametrize("initial", ["2 + delta(x)", "2 * (x < 0)"])
def test_a_flow_does_bring_a_background_in(initial):
    run = evolve(Problem(0, velocity=1, reaction=0.1, initial=initial, domain=LINE), [5], 255)
    assert run(-np.inf, 5) == pytest.approx(2 * math.exp(-0.5), rel=1e-5)


def test_the_heavy_flux_from_an_inlet_does_not_pile_up_at_the_cut():
    run = evolve(Problem(0.9, 1, left=Flux(1), velocity=1, domain=HALF), [1, 20])
    assert_allclose(run.mass, [1, 20], rtol=1e-6)
    assert abs(run(np.inf, 20)) < 1e-6
    column = evolve(Problem(0.6, 1, left=1, domain=HALF), [1, 20], accuracy=1e-4)
    assert_allclose(column.mass, column.times ** (1 / 1.4) / gamma(1 + 1 / 1.4), rtol=1e-4)


@pytest.mark.parametrize("initial", ["delta(x)", "1 + delta(x - 5)"])
def test_a_cut_that_a_mesh_puts_too_near_is_warned_of(initial):
    mesh = Mesh.from_nodes(np.linspace(-10, 10, 101))
    with pytest.warns(UserWarning, match="the cut may show"):
        evolve(Problem(0, velocity=0.5, initial=initial, domain=LINE), [10], mesh=mesh)


def test_the_plume_near_a_point_source():
    ends = {"domain": ((-500, 3000), (-600, 600)), "right": Outflow()}
    plume = solve(Problem2D(0, 0.5, "delta(x) * delta(y)", (1, 0.1), velocity=(1, 0), **ends))
    x = np.array([0.3, 1, 2, 5, 100])
    assert_allclose(plume(x, 0), k0e(x / 2) / (2 * math.pi * 0.1**0.5), rtol=5e-3)


def test_theiss_well():
    run = evolve(Problem2D(0, source="delta(x) * delta(y)", domain=(LINE, LINE)), [1, 10])
    x = np.array([0.1, 1, 3])
    assert_allclose(run(x, 0, 10), exp1(x**2 / 40) / (4 * math.pi), rtol=1e-2)


def test_a_box_source_on_an_infinite_plane():
    run = evolve(Problem2D(0, source="(abs(x) < 1) * (abs(y) < 1)", domain=(LINE, LINE)), [100])
    expected = [quad(lambda t, x=x: strip(x, t) * strip(0, t), 0, 100)[0] for x in (0, 3)]
    assert_allclose(run([0, 3], 0, 100), expected, rtol=1e-2)


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        (
            "abs(y) < 1",
            lambda t: 3 / t * math.exp(-((3 - t) ** 2) / (4 * t)) / (4 * math.pi * t) ** 0.5,
        ),
        pytest.param(
            Flux("abs(y) < 1"),
            lambda t: (
                math.exp(-((3 - t) ** 2) / (4 * t)) / (math.pi * t) ** 0.5
                - math.exp(3) * math.erfc((3 + t) / (2 * t**0.5)) / 2
            ),
            marks=pytest.mark.wide,
        ),
    ],
    ids=["value", "inflow"],
)
def test_a_strip_inlet_on_a_half_plane(left, expected):
    """`expected` is the response of a column at x = 3 to a pulse through its inlet."""
    problem = Problem2D(0, 0.5, 0, (1, 0.1), velocity=(1, 0), left=left, domain=(HALF, LINE))
    y = np.array([0, 0.9, 1.5])
    truth = [quad(lambda t, y=each: expected(t) * strip(y, t / 10), 0, 100)[0] for each in y]
    assert_allclose(evolve(problem, [100])(3, y, 100), truth, atol=5e-3)
