"""A user's function as the solver: what it is given, and how its result is judged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu
from support import MESHES

from fracmg import (
    ConvergenceError,
    Flux,
    Mesh,
    Multigrid,
    Outflow,
    Problem,
    Problem2D,
    evolve,
    solve,
)

PROBLEMS = {
    "diffusion": Problem(0.4, 0.3, source="1 + x", diffusivity="1 + x", left=2, right=1),
    "transport": Problem(0.3, 0.8, 1, "2 - x", Flux(1, 0.5), Outflow(), velocity=2, reaction="x"),
    "rectangle": Problem2D((0.3, 0.5), (0.2, 0.5), 1, ("1 + y", "2 + x"), boundary="x"),
    "plume": Problem2D(0.3, 0.7, 1, "1 + x*y", velocity=(1, "x"), reaction="y", top=Flux(1)),
}


def dense(system, tolerance, max_iterations):
    return np.linalg.solve(system.toarray(), system.rhs)


def size_for(problem):
    return (11, 14) if isinstance(problem, Problem2D) else 31


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_an_own_solver_gets_the_system_that_ours_solve(problem):
    systems = []

    def keeping(system, tolerance, max_iterations):
        assert (system.problem, tolerance, max_iterations) == (problem, 1e-7, 100)
        systems.append(system)
        return dense(system, tolerance, max_iterations), 7

    own, ours = (solve(problem, size_for(problem), solver=s) for s in (keeping, "auto"))
    assert own.converged
    assert own.iterations == 7
    assert own.u == pytest.approx(ours.u, abs=1e-8)

    (system,) = systems
    matrix = system.toarray()
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    assert np.abs((matrix - system.operator @ np.eye(len(matrix))) / scale).max() < 1e-9
    nodes = np.argwhere(system.is_free)
    apart = np.abs(nodes[:, None] - nodes).max(axis=-1)
    for reach in (0, 1, 3, 1000):
        assert sparse.issparse(bands := system.bands(reach))
        assert np.abs((bands.toarray() - matrix * (apart <= reach)) / scale).max() < 1e-9


def test_a_preconditioner_from_the_bands_reaches_the_exact_solution():
    def banded(system, tolerance, max_iterations):
        inverse, steps = LinearOperator(system.operator.shape, splu(system.bands(1)).solve), []
        u, _ = gmres(
            inverse @ system.operator,
            inverse @ system.rhs,
            rtol=tolerance / 100,
            restart=200,
            callback=steps.append,
            callback_type="pr_norm",
        )
        return u, len(steps)

    problem = Problem(0.5, 0.5, "0.25 / (Gamma(0.5) * x * r^0.5)", right=1, exact="x^0.5")
    solution = solve(problem, mesh=Mesh.graded(600, 3), solver=banded)
    assert solution.error < 1e-4
    assert solution.iterations == solution.residuals.size - 1 > 5


def test_an_own_solver_serves_an_accuracy():
    problem = Problem(0, source="pi^2 * sin(pi * x)", exact="sin(pi * x)")
    assert solve(problem, accuracy=1e-6, solver=dense).error < 1e-6


@settings(max_examples=25)
@given(st.sampled_from([0.1, 0.5, 0.9]), st.sampled_from([0, 0.5, 1]), st.sampled_from([*MESHES]))
def test_the_verdict_follows_the_error_on_any_mesh(beta, gamma, kind):
    problem, mesh = Problem(beta, gamma, source=1, left=1, right=2), MESHES[kind](beta, 63)
    right = solve(problem, mesh=mesh, solver="direct").u[1:-1]
    for node in (0, 31, 62):
        for slip, passes in ((1e-7, True), (1e-5, False)):
            answer = right + slip * (np.arange(63) == node)
            found = solve(problem, mesh=mesh, solver=lambda *_, u=answer: u, check=False)
            assert found.converged == passes


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
@pytest.mark.parametrize(
    ("spoil", "cause"), [(1.001, "algebraic error"), (0, "algebraic error"), (np.nan, "not finite")]
)
def test_an_own_solver_is_not_taken_at_its_word(problem, spoil, cause):
    def boastful(*arguments):
        return spoil * dense(*arguments), 1

    with pytest.raises(ConvergenceError, match=f"boastful solver did not converge.*{cause}"):
        solve(problem, size_for(problem), solver=boastful)


def test_a_solver_that_changes_its_system_does_not_change_the_truth():
    def meddling(system, tolerance, max_iterations):
        system.load[:] = 0
        return dense(system, tolerance, max_iterations)

    assert not solve(Problem(0.5, source=1), 15, solver=meddling, check=False).converged


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "got NoneType"),
        (np.zeros(17), r"15 real numbers.*shape \(17,\)"),
        (np.zeros((15, 1)), r"shape \(15, 1\)"),
        (np.zeros(15, complex), "complex128"),
        ((np.zeros(15), 1, 2), "got tuple"),
        ((np.zeros(15), -10), "iterations"),
        ((np.zeros(15), 1e-9), "iterations"),
        ((np.zeros(15), 10**12), "iterations"),
    ],
)
def test_an_answer_of_the_wrong_form_is_refused(answer, message):
    with pytest.raises(ValueError, match=f"solver: .*{message}"):
        solve(Problem(0.5, source=1), 15, solver=lambda *_: answer)


def test_an_own_solver_may_use_our_multigrid():
    def ours(system, tolerance, max_iterations):
        return Multigrid(system).solve(system.rhs)

    problem = PROBLEMS["diffusion"]
    assert solve(problem, 1023, solver=ours).u == pytest.approx(solve(problem, 1023).u, abs=1e-7)
    with pytest.raises(ValueError, match="only the system of a line"):
        solve(PROBLEMS["rectangle"], 15, solver=ours)


def test_an_own_solver_is_refused_in_time():
    with pytest.raises(ValueError, match="dense can solve only steady problems"):
        evolve(Problem(0.5, initial=1), [1], solver=dense)


def test_a_solver_that_passes_the_limit_of_its_rivals_is_pointed_out():
    with pytest.warns(UserWarning, match="took 158 iterations.*max_iterations = 8"):
        solve(Problem(0.5, source=1), 15, solver=lambda *a: (dense(*a), 158), max_iterations=8)
