import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fracmg import Problem
from fracmg.coefficients.formula import parse_formula
from fracmg.problem.problems import coefficient_of
from fracmg.support.points import Points

X = np.array([0.1, 0.5, 0.8])


def source_at(source, x=X, r=1 - X, **others):
    problem = Problem(0.25, 0.75, source, **others)
    start, end = problem.domain
    points = Points(np.where(x <= r, start, end), (end - start) * np.where(x <= r, x, -r))
    return coefficient_of(problem, "source")(points)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (2, [2, 2, 2]),
        (np.float32(0.5), [0.5, 0.5, 0.5]),
        ("-x^2", -(X**2)),
        ("2^3^2 + 2**-1", [512.5] * 3),
        ("2 * x^2 + r", 2 * X**2 + 1 - X),
        ("Gamma(beta) * gamma(gamma) * gamma", [math.pi * math.sqrt(2) * 0.75] * 3),
        ("SIN(Pi * X) + ln(e)", np.sin(np.pi * X) + 1),
        ("where(0.2 < x <= 0.5, 1, 7)", [7, 1, 7]),
        ("1 if x < 0.3 or x > 0.7 else 0", [1, 0, 1]),
        ("(x > 0) + (x > 0.6) - (x < 0.2)", [0, 1, 2]),
        (np.sin, np.sin(X)),
        (math.sin, np.sin(X)),
        (lambda x: 3, [3, 3, 3]),
        (lambda x: 1 if x < 0.3 else 2, [1, 2, 2]),
        (lambda x: np.max(x), X),
        (lambda x, r: x * r, X * (1 - X)),
        (lambda x, power=2: x**power, X**2),
        (np.vectorize(lambda x, r: max(x, r)), [0.9, 0.5, 0.8]),
    ],
)
def test_every_form_of_coefficient(source, expected):
    assert_allclose(source_at(source), expected)


def test_distance_to_the_right_end_is_exact_and_the_end_is_never_sampled():
    x, r = np.array([1.0]), np.array([1e-50])
    assert source_at("1 / (1 - x)", x, r) == pytest.approx(1e50)
    assert source_at(lambda x, r: r, x, r, domain=(1, 5)) == pytest.approx(4e-50, abs=0)
    assert source_at(lambda x: x, x, r) < 1
    assert source_at(lambda x: x, r, x, domain=(1, 5)) > 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 +", "invalid syntax"),
        ("", "cannot read"),
        ("y", "unknown name 'y'"),
        ("sine(x)", "did you mean 'sin'"),
        ("sin(x, x)", "takes 1"),
        ("0,5 * x", "write 0.5"),
        ("x # + 1", "'#'"),
        ("__import__('os')", "unknown function"),
        ("x.real", "not allowed"),
        ("[x for x in x]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("'text'", "not allowed"),
        ("1j", "not allowed"),
        ("1e999", "finite"),
        ("x+" * 1500 + "x", "2000 characters"),
        ("-" * 1900 + "x", "nested"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
    ],
)
def test_malformed_formulas_are_refused(text, message):
    with pytest.raises(ValueError, match=f"^source: .*{message}"):
        Problem(0.5, source=text)


def test_a_tower_of_powers_overflows_at_once():
    with pytest.raises(ValueError, match="source must be finite"):
        source_at("9^9^9^9")


def test_spellings_have_one_canonical_text():
    spellings = ["0.3*x^2", "3e-1 * X ** 2.0", "(0.30)*(x**2)"]
    assert len({parse_formula("source", text).text for text in spellings}) == 1


@given(st.text("x r+-*/^()<=,.019esinpa_'[]:", max_size=12))
def test_any_text_is_a_formula_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert np.isfinite(source_at(text)).all()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("beta", bad) for bad in (1, -0.1, math.nan, "0.5", None)),
        *(("gamma", bad) for bad in (-0.1, 1.1, math.nan)),
        *(("diffusivity", bad) for bad in (0, -1, math.inf)),
        *(("source", bad) for bad in (math.nan, [1, 2], 1j, lambda a, b, c: 1)),
        *(
            ("domain", bad)
            for bad in ((1, 0), (0, 0), (math.inf, math.inf), (0, math.nan), 1, (0, 1, 2))
        ),
        ("left", math.inf),
        ("right", "x"),
    ],
)
def test_bad_fields_are_named(field, value):
    with pytest.raises(ValueError, match=f"^{field}"):
        Problem(**{"beta": 0.5, field: value})


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2x", "2*x"),
        ("2 pi x(1-x)(1+x)", "2*pi*x*(1-x)*(1+x)"),
        ("sin x + 1", "sin(x)+1"),
        ("x.^2 + x.*x", "x^2+x*x"),
        ("3x² + x⁻¹", "3*x^2+x^-1"),
        ("np.exp(-x) * math.pi", "exp(-x)*pi"),
        ("Exp[-x]", "exp(-x)"),
        ("1e-3x", "0.001*x"),
    ],
)
def test_other_notations_with_one_meaning_are_read(written, meant):
    assert parse_formula("source", written).text == parse_formula("source", meant).text


@pytest.mark.parametrize("text", ["1/2x", "e^-2x", "x^2x", "sin 2x", "sin x^2", "|x|", "1 000"])
def test_other_notations_are_shown_how_to_write(text):
    with pytest.raises(ValueError, match=r"write|put brackets"):
        parse_formula("source", text)


def test_parameters_are_named_numbers():
    assert_allclose(source_at("Well * x + κ", parameters={"well": 2, "κ": 1}), 2 * X + 1)
    for bad in ({"x": 1}, {"exp": 1}, {"a b": 1}, {"a": "1"}, {"a": 1, "A": 2}, [1]):
        with pytest.raises(ValueError, match=r"^parameters"):
            Problem(0.5, parameters=bad)
