"""The tableau and the interpolation between levels, on data with known expansions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg.solving.extrapolation import Tableau, refined


def tableau_of(value_at, orders, levels):
    tableau = Tableau(orders)
    for level in range(levels):
        tableau.add(np.array([value_at(0.1 / 2**level)]), tableau.row)
    return tableau


def test_each_column_cancels_one_term():
    tableau = tableau_of(lambda h: 7 + h**1.5 - 3 * h**2, (1.5, 2), levels=3)
    assert abs(tableau.row[1][0] - 7) > 1e-4
    assert_allclose(tableau.row[2], 7, rtol=1e-14)


def test_the_estimate_matches_the_first_term_that_is_left():
    tableau = tableau_of(lambda h: 7 + h**1.5 + h**2 + h**3, (1.5, 2), levels=6)
    terms, error, bound = tableau.best(noise=1e-14)
    true_error = abs(tableau.row[terms][0] - 7)
    assert terms == 2
    assert error == pytest.approx(true_error, rel=1e-3)
    assert true_error < bound < 10 * true_error


def test_the_bound_holds_if_the_error_falls_more_slowly_than_assumed():
    tableau = tableau_of(lambda h: 7 + h**0.5, (1.5, 2), levels=6)
    terms, _, bound = tableau.best(noise=1e-14)
    assert terms == 0
    assert abs(tableau.row[0][0] - 7) < bound < math.inf


def test_two_levels_give_no_estimate():
    assert tableau_of(lambda h: h**2, (2,), levels=2).best(noise=0).bound == math.inf


def test_refining_is_exact_for_a_polynomial_on_each_piece():
    def u(t):
        return np.where(t <= 10, (t / 10) ** 7, 1 - (t - 10) ** 3)

    fine = np.append(np.arange(20) / 2, 10 + np.arange(10) / 3)
    values = refined(u(np.arange(14.0)), cells=np.array([10, 3]), parts=np.array([2, 3]))
    assert_allclose(values, u(fine), atol=1e-12)


def test_extrapolation_on_nested_meshes():
    tableau = Tableau((2,))
    for cells in (16, 32):
        x = np.linspace(0, 1, cells + 1)
        previous = [refined(old, np.array([cells // 2]), 2) for old in tableau.row]
        tableau.add(np.exp(x) + np.cos(x) / cells**2, previous)
    assert_allclose(tableau.row[1], np.exp(x), atol=1e-11)
