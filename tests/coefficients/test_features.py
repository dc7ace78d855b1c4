import math

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fracmg import Problem, Table
from fracmg.problem.equation import Equation
from fracmg.problem.problems import coefficient_of
from fracmg.support.points import Points

X = sympy.Symbol("x")


def inner_features(source):
    return Equation(Problem(0.5, source=source)).features[0].pick(slice(1, -1))


@pytest.mark.parametrize(
    ("source", "places", "orders"),
    [
        ("exp(x) / (2 + x) + sqrt(x) + sin(40 * x)", [], []),
        ("(x - 0.3)^2 < 1e-20", [0.3 - 1e-10, 0.3 + 1e-10], [0, 0]),
        ("max(x, 0.4) + log(abs(x - 0.7))", [0.4, 0.7], [1, -1]),
        ("(3 * x) % 1", [1 / 3, 2 / 3], [0, 0]),
        ("1 / cosh((x - 0.3) / 1e-7)^2", [0.3], [math.inf]),
        ("1 / (1e-20 + (x - 0.3)^2)", [0.3], [math.inf]),
        ("sin(2000 * pi * x) > 0", np.arange(1, 2000) / 2000, [0] * 1999),
        (lambda x: np.sin(50 * x).astype("f4") + 1 - np.cos(x), [], []),
        (lambda x: np.interp(x, [0, 0.2, 0.5], [0, 1, 0]), [0.2, 0.5], [1, 1]),
        (lambda x: np.abs(x - 0.41) ** -0.4 + (x > 0.7), [0.41, 0.7], [-1, 0]),
        (lambda x: 1.0 * (x > 0.3) + (x > 0.3 + 1e-9), [0.3, 0.3 + 1e-9], [0, 0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_features_are_found(source, places, orders):
    found = inner_features(source)
    assert_allclose(found.at, places, rtol=0, atol=1e-11)
    assert found.order.tolist() == orders


@given(st.floats(0.01, 0.9), st.floats(-14, -2))
def test_a_box_of_any_width_is_found_to_the_bit(start, exponent):
    end = start + 10**exponent
    assert inner_features(f"{start} < x < {end}").at.tolist() == [start, end]


@given(st.floats(0.1, 0.9), st.floats(-4.2, -2))
def test_a_scan_finds_a_peak_and_its_width(place, exponent):
    found = inner_features(lambda x: np.exp(-(((x - place) / 10**exponent) ** 2)))
    assert 0 < found.at.size <= 3
    assert np.abs(found.at - place).min() < 3 * 10**exponent
    assert 0.2 < found.width.min() / 10**exponent < 5


@pytest.mark.parametrize(
    ("formula", "domain", "end", "expected"),
    [
        ("(x - 1000)^-0.5", (1000, 1001), 1000, 1e25),
        ("1 - x^2", (-1, 1), -1, 2e-50),
        ("0.9 - 3 * x", (0, 0.3), 0.3, 3e-50),
        ("1 - x / 7", (0, 7), 7, 1e-50 / 7),
        ("sin(pi * x)", (0, 1), 1, math.pi * 1e-50),
        ("log(x)", (1, 2), 1, 1e-50),
        ("x - (1 - r)", (0, 1), 1, 0),
    ],
)
def test_a_formula_is_exact_near_an_end(formula, domain, end, expected):
    point = Points(np.array([float(end)]), np.array([1e-50 if end == domain[0] else -1e-50]))
    value = coefficient_of(Problem(0.5, source=formula, domain=domain), "source")(point)
    assert_allclose(value, expected, rtol=1e-9)


@pytest.mark.parametrize(
    "source",
    [
        np.frompyfunc(lambda x: math.exp(x), 1, 1),
        mpmath.exp,
        sympy.exp(X),
        sympy.Lambda(sympy.Symbol("s"), sympy.exp(sympy.Symbol("s"))),
        sympy.Piecewise((sympy.exp(X), X < 2), (0, True)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_functions_of_other_libraries(source):
    x = np.array([0.2, 0.7])
    assert_allclose(coefficient_of(Problem(0.5, source=source), "source")(Points.at(x)), np.exp(x))


def test_a_default_for_r_is_warned_of():
    with pytest.warns(UserWarning, match="distance to the right end"):
        Problem(0.5, source=lambda x, r=0.1: x < r)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"source": "exp(delta(x - 0.5))"}, "a term of a sum"),
        ({"source": "delta(x^2 - 0.5)"}, "a fixed place"),
        ({"source": "delta(x - 0.5) * delta(x - 0.6)"}, "product of deltas"),
        ({"source": "delta(x - 2)"}, "outside the domain"),
        ({"diffusivity": "1 + delta(x - 0.5)"}, "may stand only in"),
        ({"source": Table([0, 0.9], [1, 2])}, "too short"),
        ({"source": Table([0.1], [1], kind="steps")}, "too short"),
        ({"diffusivity": Table([0, 1], [1, 0])}, "must be positive"),
        ({"diffusivity": pd.Series([1, None], [0, 1], dtype="Float64")}, "missing"),
        ({"breakpoints": [2]}, "outside the domain"),
    ],
)
def test_bad_coefficients_are_named(fields, message):
    with pytest.raises(ValueError, match=f"^{next(iter(fields))}.*{message}"):
        Problem(0.5, **fields)


@pytest.mark.parametrize(
    ("x", "values", "message"),
    [
        ([0, 0.6, 0.4, 1], [1, 2, 3, 4], "unsorted"),
        ([0, 0.5, 0.5], [1, 2, 3], "repeated"),
        ([0, 1], [1, None], "missing"),
        ([0, 1], [1], "2 x but 1"),
        ([0], [1], "too short"),
        ([0, 1], ["a", "b"], "real numbers"),
    ],
)
def test_bad_tables_are_refused(x, values, message):
    with pytest.raises(ValueError, match=message):
        Table(x, values)


def test_a_table_holds_its_values():
    assert Table([0, 0.5], [1, 2], kind="steps")([0, 0.4, 0.5, 1]).tolist() == [1, 1, 2, 2]
    assert Problem(0.5, source=pd.Series([1, 3], [0, 1])).source == Table([0, 1], [1, 3])
