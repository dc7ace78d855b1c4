"""The hierarchical factors of a line, and the solvers for a shifted system."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import MESHES

from fracmg import ConvergenceError, Flux, Outflow, Problem, assemble, evolve, solve
from fracmg.linear import shifted
from fracmg.linear.direct import transport_solver
from fracmg.linear.hierarchical import hierarchical_form, hierarchical_solver
from fracmg.linear.shifted import ShiftedSolvers


@pytest.mark.parametrize("ends", [{}, {"left": Flux(1), "right": Outflow()}])
@pytest.mark.parametrize(("beta", "gamma"), [(0, 0.5), (0.3, 0), (0.6, 0.4), (0.9, 1)])
def test_the_factors_equal_a_dense_solve(beta, gamma, ends):
    problem = Problem(beta, gamma, "x", "1 + x", velocity=2, reaction=5, **ends)
    system = assemble(problem, MESHES["auto"](beta, 700))
    line, rhs = system.line, system.forcing[0]
    inverse = hierarchical_solver(hierarchical_form(line.stiffness.scheme), line.bands, line.fixed)
    expected = transport_solver(line)(rhs)
    assert_allclose(inverse(rhs), expected, rtol=0, atol=1e-7 * np.abs(expected).max())


def test_a_closed_system_keeps_its_mass_however_small_the_shift():
    problem = Problem(0.5, velocity=1, reaction=1e-300, left=Flux(0), right=Flux(0))
    system = assemble(problem, MESHES["auto"](0.5, 300))
    solvers, load = ShiftedSolvers(system), system.volumes * system.mesh.x
    settled, faint = (s * solvers(s, 1e-10, 100).solve(load).values for s in (1e-7, 1e-15))
    assert system.volumes @ faint == pytest.approx(0.5, rel=1e-12)
    assert_allclose(faint, settled, atol=1e-6)


@pytest.mark.parametrize(("beta", "gamma"), [(0.2, 0.5), (0.8, 1)])
def test_multigrid_takes_over_on_a_large_line(beta, gamma):
    problem = Problem(beta, gamma, 1, "1 + x", velocity=3, reaction=2)
    large, small = solve(problem, 20_000), solve(problem, 2047)
    assert 1 < large.iterations <= 6
    assert np.abs(large(small.x) - small.u).max() <= 3 * small.error_estimate


def test_singular_factors_give_way_to_others_or_to_a_cause(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    problem = Problem(0, velocity=1, left=1, exact="(exp(1) - exp(x)) / (exp(1) - 1)")
    monkeypatch.setattr(shifted, "hierarchical_solver", singular)
    assert solve(problem, 63).error < 1e-4
    monkeypatch.setattr(shifted, "transport_solver", singular)
    with pytest.raises(ConvergenceError, match="singular to rounding"):
        solve(problem, 63)
    assert "singular to rounding" in evolve(problem, [1], 63, check=False).cause
