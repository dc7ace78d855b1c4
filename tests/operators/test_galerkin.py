"""Galerkin's scheme: the averaged flux matrix, and loads against the hat functions."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg import Flux, Mesh, Problem, assemble
from fracmg.operators.kernel import Kernel, flux_rows


@pytest.mark.parametrize("beta", [0, 1e-3, 0.4, 0.95])
def test_averaged_entries_against_the_closed_form_in_200_digits(beta):
    widths = 10.0 ** np.array([-40, -20, -3, -1, -1.1, -3, -3, -3.2, -1, -30, -2, -2])
    found = flux_rows(widths, Kernel(beta, 0.3, averaged=True), 0, widths.size)
    with mpmath.workdps(200):
        h, p = list(map(mpmath.mpf, widths)), 1 + mpmath.mpf(beta)
        for i, j in np.ndindex(found.shape):
            d = sum(h[min(i, j) + 1 : max(i, j)], mpmath.mpf(0))
            twice = (d + h[i] + h[j]) ** p - (d + h[i]) ** p - (d + h[j]) ** p + d**p
            entry = h[i] ** p if i == j else (0.3 if j < i else 0.7) * twice
            exact = float(entry / (h[i] * h[j] * mpmath.gamma(1 + p)))
            assert found[i, j] == pytest.approx(exact, rel=1e-10, abs=1e-100)


def test_hat_loads_keep_the_mass_and_the_centre_of_any_source():
    """The hats sum to 1 and reproduce x, wherever a point mass, a jump or a pole lies."""
    source = "2 * delta(x - 0.333) + (x > 0.71) + x^-0.5"
    problem = Problem(0.5, source=source, left=Flux(0), right=Flux(0), reaction=1)
    load = assemble(problem, mesh := Mesh.graded(200, 2)).rhs
    expected = [2 + 0.29 + 2, 0.666 + (1 - 0.71**2) / 2 + 2 / 3]
    assert_allclose([load.sum(), load @ mesh.x], expected, rtol=1e-9)


def test_a_jump_of_k_inside_a_cell_takes_the_harmonic_mean():
    problem = Problem(0, diffusivity="where(x < 0.33, 1, 10)", left=Flux(1))
    with pytest.warns(UserWarning, match="too small"):
        system = assemble(problem, Mesh.uniform(3))
    u = np.linalg.solve(system.operator @ np.eye(4), system.rhs)
    assert u[0] == pytest.approx(0.33 + 0.067)
