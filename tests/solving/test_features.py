"""Rough coefficients, against exact values."""

import math

import campaign
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_jacobi
from truths import end_exponents, green, layered

from fracmg import Mesh, Problem, Table, solve
from fracmg.analysis.errors import nodal_errors

LAYERS = "where(floor(100*x)%2,100,1)"
SHIFTED = {"domain": (1000, 1001)}


@pytest.mark.parametrize(
    ("problem", "accuracy", "x", "u"),
    [
        (Problem(0.7, 0, "1000*(0.68<x<0.681)"), 1e-5, 0.68, 0.597395),
        (Problem(0.7, 0, lambda x: 1000 * (0.68 < x < 0.681)), 1e-5, 0.68, 0.597395),
        (Problem(0.5, 0.5, 0, "where(0.7<x<0.7004,1e-3,1)", right=1), 1e-3, 0.75, 1.16145),
        (Problem(0.5, 0.5, 0, "where(x<2e-4,0.01,1)", right=1), 1e-3, 0.001, 0.796977),
        (
            Problem(0.5, 0.5, 0, lambda x: np.where(x < 2e-4, 0.01, 1), right=1),
            1e-5,
            0.001,
            0.796977,
        ),
        (Problem(0.8, 0.3, 1, LAYERS), 1e-3, 0.795, 0.334741),
        (Problem(0.9, 0, "(x-1000)^-0.9", **SHIFTED), 1e-4, 1000.5, 4.31607),
        (Problem(0.9, 0, lambda x: (x - 1000) ** -0.9, **SHIFTED), 1e-4, 1000.5, 4.31607),
        (Problem(0.7, 1, "x>0.78"), 1e-4, 0.7813, 0.111029),
        (Problem(0.7, 0.5, "abs(x-0.41)^-0.4"), 1e-2, 0.41, 2.18538),
        (Problem(0.5, 0.5, "abs(x-0.5)^-0.6"), 1e-3, 0.5, 2.162667),
        (Problem(0.5, 0.5, "abs(x-0.5)^-0.8"), 1e-5, 0.5, 6.13683),
        (Problem(0.5, 0.5, lambda x: abs(x - 0.5) ** -0.8), 1e-5, 0.5, 6.13683),
        (Problem(0.8, 0.2, 1, "where(0.3<x<0.6,1e10,1)"), 1e-5, 0.5, 0.321786),
    ],
)
def test_known_values(problem, accuracy, x, u):
    assert solve(problem, accuracy=accuracy)(x) == pytest.approx(u, abs=accuracy)
    assert solve(problem)(x) == pytest.approx(u, rel=2e-3)


@pytest.mark.parametrize("sigma", [3e-5, 1e-9, 1e-13])
def test_a_narrow_gaussian_acts_as_a_point_source(sigma):
    source = f"exp(-(x - 0.5)^2 / (2 * {sigma}^2)) / ({sigma} * sqrt(2 * pi))"
    x = np.array([0.1, 0.45, 0.8])
    expected = [green(0.5, 0.8, point, np.array(0.5)) for point in x]
    assert_allclose(solve(Problem(0.5, 0.8, source), accuracy=1e-6)(x), expected, atol=1e-6)


def test_point_sources_with_their_flux():
    solution = solve(Problem(0.6, 0.3, "x * delta(x - 0.25) - delta(1.5 - 2 * x)"), accuracy=1e-7)
    places, weights = np.array([0.25, 0.75]), np.array([0.25, -0.5])
    for x in (0.1, 0.25, 0.6, 0.75):
        assert solution(x) == pytest.approx(green(0.6, 0.3, x, places) @ weights, abs=1e-7)
    assert_allclose(np.diff(solution.flux([0, 0.2499, 0.2501, 0.9])), [0, 0.25, -0.5], atol=1e-12)


def test_a_layer_at_any_scale_that_doubles_hold():
    breaks, values = np.array([0, 1e-40, 2e-40, 1]), np.array([1, 1e-36, 1])
    truth = layered(0.1, 1, breaks, values, np.zeros(3), (0, 1))
    solution = solve(
        Problem(0.1, 1, 0, "where(1e-40 < x < 2e-40, 1e-36, 1)", right=1), accuracy=1e-4
    )
    assert solution(0.5) == pytest.approx(truth(0.5), abs=1e-4)
    assert solution(2e-40) == pytest.approx(1, abs=1e-3)


def test_breakpoints_name_what_a_scan_cannot_see():
    def box(x):
        return 1e9 * (np.abs(x - 0.3) < 5e-10)

    solution = solve(Problem(0.5, 1, box, breakpoints=[0.3 - 5e-10, 0.3 + 5e-10]), accuracy=1e-5)
    assert solution(0.6) == pytest.approx(green(0.5, 1, 0.6, np.array(0.3)), abs=1e-5)


def test_a_linear_table_is_its_formula():
    table = Table([0, 0.3, 1], [1, 4, 0.5])
    formula = "where(x < 0.3, 1 + 10 * x, 5.5 - 5 * x)"
    a, b = (solve(Problem(0.4, 0.7, k, k), accuracy=1e-8) for k in (table, formula))
    assert_allclose(a(np.linspace(0, 1, 21)), b(np.linspace(0, 1, 21)), atol=2e-8)


def test_every_jump_is_a_node_and_too_few_nodes_are_warned_of():
    with pytest.warns(UserWarning, match="n = 255 is too small"):
        solution = solve(Problem(0.8, 0.3, 1, LAYERS), 255)
    assert np.abs(solution.x - np.arange(101)[:, None] / 100).min(axis=1).max() < 1e-15
    for size in ({"n": 31}, {"mesh": Mesh.uniform(255)}):
        with pytest.warns(UserWarning, match="too small"):
            solve(Problem(0.8, 0.3, 1, LAYERS), **size)
    with pytest.warns(UserWarning, match=r"near x = 0\.7"):
        solve(Problem(0.5, 0.5, 1, "where(0.7<x<0.7004,1e-3,1)"), mesh=Mesh.uniform(255))


def test_the_error_is_exact_at_either_end_of_any_domain():
    assert solve(Problem(0.9, 1, right=1, domain=(-1, 0), exact="(x+1)^0.1")).error < 2.4e-5


@pytest.mark.parametrize(("beta", "accuracy"), [(0.1, 1e-9), (0.4, 1e-9), (0.7, 1e-9), (0.9, 1e-7)])
@pytest.mark.parametrize("gamma", [0, 0.5, 0.8])
def test_nine_digits_between_the_nodes_and_in_the_flux(beta, gamma, accuracy):
    a, b, factor = end_exponents(beta, gamma)
    scale = factor * math.gamma(5 - beta) / 2
    problem = Problem(beta, gamma, lambda x: scale * eval_jacobi(2, a, b, 2 * x - 1))
    solution, x = solve(problem, accuracy=accuracy), np.linspace(0, 1, 20_001)
    exact = x**a * (1 - x) ** b * eval_jacobi(2, b, a, 2 * x - 1)
    assert np.abs(solution(x) - exact).max() <= accuracy
    assert np.abs(np.interp(x[:-1], solution.x, solution.u) - exact[:-1]).max() <= accuracy
    flux = scale * 2 / (4 - beta) * eval_jacobi(3, a - 1, b - 1, 2 * x[::100] - 1) / 2
    assert_allclose(solution.flux(x[::100]), flux, rtol=0, atol=3 * accuracy)


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.8])
def test_the_default_mesh_beats_the_uniform_one_on_the_example(beta):
    for gamma in (0, 0.25, 0.5, 0.75, 1):
        problem = Problem(beta, gamma, "exp(-100 * (x - 0.3)^2)", "1 + x")
        truth = solve(problem, accuracy=1e-8)
        for n in (255, 1023):
            default, uniform = solve(problem, n), solve(problem, mesh=Mesh.uniform(n))
            assert nodal_errors(default, truth).e_inf < nodal_errors(uniform, truth).e_inf


@pytest.mark.parametrize("seed", range(25))
def test_random_rough_problems(seed):
    assert campaign.outcome(seed, most_layers=12) <= 1


def test_pieces_of_one_size_keep_their_own_maps():
    assert campaign.outcome(319) <= 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("beta", [0.3, 0.85])
@pytest.mark.parametrize(
    ("field", "naive", "careful"),
    [
        ("source", "sqrt(1 - exp(-x))", "sqrt(-expm1(-x))"),
        ("source", "log(1 - exp(-x))", "log(-expm1(-x))"),
        ("source", "sqrt(1 - (1 - x)^2)", "sqrt(x * (2 - x))"),
        ("source", "sqrt(1 - sin(pi * x))", "sqrt(2) * abs(sin(pi * (x - 0.5) / 2))"),
        ("source", "sqrt(1 - tanh(40 * x))", "sqrt(2 / (1 + exp(80 * x)))"),
        ("source", lambda x: np.sqrt(1 - np.tanh(40 * x)), "sqrt(2 / (1 + exp(80 * x)))"),
        ("source", lambda x: (1 - np.exp(-x)) ** -0.5, "(-expm1(-x))^-0.5"),
        ("source", lambda x: (1 - np.cos(x)) / x**2, "2 * (sin(x / 2) / x)^2"),
        ("diffusivity", "1 + (exp(x) - 1) / x", "1 + expm1(x) / x"),
        ("diffusivity", "(1 - cos(x)) / x^2", "2 * (sin(x / 2) / x)^2"),
        ("diffusivity", lambda x: x / (np.exp(x) - 1), "x / expm1(x)"),
        ("diffusivity", lambda x: np.log(1 + x) / x, "log1p(x) / x"),
    ],
)
def test_a_coefficient_that_cancels_is_solved_as_its_careful_form(field, naive, careful, beta):
    given, truth = (
        solve(Problem(beta, 0.5, **{"source": 1, field: form}), accuracy=accuracy)
        for form, accuracy in ((naive, 1e-6), (careful, 1e-7))
    )
    x = np.array([1e-9, 1e-3, 0.4, 0.9])
    assert given(x) == pytest.approx(truth(x), abs=1.1e-6)


@pytest.mark.parametrize(
    "barrier", ["where(x < 1e-20, 0, 1)", lambda x: np.where(x < 1e-9, 0, 1)], ids=["text", "code"]
)
def test_a_thin_barrier_is_not_taken_for_rounding(barrier):
    with pytest.raises(ValueError, match="diffusivity must be positive"):
        solve(Problem(0.8, 0.5, 1, barrier))


def test_an_identity_has_no_features():
    solution = solve(Problem(0.5, 0.3, "1 + abs(exp(log(x)) - x)"))
    assert solution.u == pytest.approx(solve(Problem(0.5, 0.3, 1)).u, abs=1e-12)


@pytest.mark.filterwarnings("ignore:n = ")
def test_features_that_pile_up_at_zero_stay_in_the_domain():
    problem, plain = (Problem(0.5, 0.3, 1, k) for k in ("1 + x^2 * abs(sin(1 / x))", 1))
    assert 0.5 < solve(problem)(0.37) / solve(plain)(0.37) < 1
