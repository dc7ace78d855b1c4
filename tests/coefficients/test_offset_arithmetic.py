"""Formulas at a base plus an offset far below its rounding, against mpmath."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg.coefficients.formula import evaluate, parse_formula
from fracmg.coefficients.offset_arithmetic import (
    OffsetArithmetic,
    OffsetNumber,
    can_cancel,
    cancels_at,
    total,
)
from fracmg.support.points import SAME_PLACE, rounding_of

OFFSETS = np.array([-1e-8, -1e-20, -1e-50, 1e-50, 1e-20, 1e-8])


def beside(text, base):
    x = OffsetNumber(np.full(OFFSETS.shape, base), OFFSETS)
    arithmetic = OffsetArithmetic(blur=SAME_PLACE * rounding_of(x.value) / np.abs(OFFSETS))
    with np.errstate(all="ignore"):
        return total(evaluate(parse_formula("source", text).tree, {"x": x}, arithmetic))


@pytest.mark.parametrize(
    ("text", "base", "truth"),
    [
        ("1 - x^2", 1.0, lambda x: 1 - x**2),
        ("x * x - 4", 2.0, lambda x: x * x - 4),
        ("1 / x - 2", 0.5, lambda x: 1 / x - 2),
        ("abs(x - 0.25)^-0.5", 0.25, lambda x: abs(x - 0.25) ** -0.5),
        ("log(x)", 1.0, mpmath.log),
        ("sin(pi * x)", 1.0, mpmath.sinpi),
        ("1 - cos(x)", 0.0, lambda x: 1 - mpmath.cos(x)),
        ("x / (exp(x) - 1)", 0.0, lambda x: x / mpmath.expm1(x)),
        ("x % 1", 3.0, lambda x: x % 1),
    ],
)
def test_values_keep_their_digits(text, base, truth):
    with mpmath.workdps(150):
        expected = [float(truth(mpmath.mpf(base) + offset)) for offset in OFFSETS.tolist()]
    assert_allclose(beside(text, base), expected, rtol=1e-9)


@pytest.mark.parametrize("text", ["x < 0.3", "x < 0.1 + 0.2", "heaviside(0.3 - x)"])
def test_a_jump_knows_its_side_however_its_place_is_rounded(text):
    assert beside(text, 0.3).tolist() == [1, 1, 1, 0, 0, 0]


def test_formulas_that_need_it_are_recognised():
    harmless, delicate = (parse_formula("source", text) for text in ("2 * sqrt(x)", "1 - cos(x)"))
    assert not can_cancel(harmless, frozenset("x"))
    assert can_cancel(delicate, frozenset("x"))
    assert cancels_at(delicate, {"x": 0.0})
    assert not cancels_at(delicate, {"x": 1.0})
