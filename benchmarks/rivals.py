"""The default solver against dense LU, algebraic multigrid and the paper's solvers."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyamg
from measure import at_least, save_picture, seconds
from paper_baseline import dense_error, dense_system
from scipy import special
from scipy.sparse import csr_array
from truths import Array, end_exponents

from fracmg import Mesh, Problem, Solution, gallery, solve
from fracmg.operators.stiffness import DENSE_UP_TO
from fracmg.report.plots.drawing import panels, style

PROBLEM = gallery.power(0.5)


def _solve(n: int, solver: str = "auto") -> None:
    solve(PROBLEM, mesh=Mesh.graded(n, 3), solver=solver)


def dense() -> None:
    """Against `solver="direct"`, which has the same load and checks, and against a bare script."""
    for n in (1, 15, 127, 255, 480, 481, 600, 1023, 2047, 8191):
        repeats = 2 if n > 4000 else 5 if n > 1000 else 60
        bare = partial(dense_error, Mesh.graded(n, 3), 0.5, 0.5)
        works = partial(_solve, n), partial(_solve, n, "direct"), bare
        auto, direct, script = seconds(*works, repeats=repeats)
        print(f"  n = {n}: auto {1e3 * auto:.2f} ms, bare script / auto {script / auto:.2f}")
        if n > DENSE_UP_TO:  # up to there the two are one algorithm
            at_least("  direct / auto", round(direct / auto, 1), 50 if n == 8191 else 1)


def algebraic_multigrid() -> None:
    def ruge_stuben() -> None:
        matrix, rhs = dense_system(Mesh.graded(2047, 3), 0.5, 0.5)
        hierarchy = pyamg.ruge_stuben_solver(csr_array(matrix))
        u = hierarchy.solve(rhs, tol=1e-10, accel="gmres")
        assert np.abs(u - Mesh.graded(2047, 3).x[1:-1] ** 0.5).max() < 2e-5

    auto, rival = seconds(partial(_solve, 2047), ruge_stuben, repeats=5)
    print(f"  n = 2047: auto {1e3 * auto:.1f} ms, dense assembly and pyamg {1e3 * rival:.0f} ms")
    at_least("pyamg / auto", rival / auto, 10)


def work_precision() -> None:
    """Each method on its own mesh, for K = 1 and a smooth source."""
    figure, grid = panels(2)
    x = np.linspace(0, 1, 201)
    for axes, beta in zip(grid, (0.5, 0.9), strict=True):
        problem, q = Problem(beta, 0.5, "exp(x)"), (1 + beta) / (1 - beta)
        truth = _jacobi(beta, 0.5, np.exp, 40)

        def error(solution: Solution, truth: Callable[..., Array] = truth) -> float:
            return np.abs(solution.u - truth(solution.mesh.x, solution.mesh.r)).max()

        methods = {
            "auto, default mesh": ("auto", 18, lambda n: {"n": n}),
            "dense LU, default mesh": ("direct", 12, lambda n: {"n": n}),
            "P-GMRES, capped graded mesh": ("pgmres", 14, partial(_capped, q)),
            "PFCGS, composite mesh": ("pfcgs", 12, _composite),
        }
        for index, (name, (solver, largest, size)) in enumerate(methods.items()):
            points = []
            for k in range(5, largest + 1):
                work = partial(solve, problem, solver=solver, check=False, **size(2**k - 1))
                if (solution := work()).converged:
                    points.append((error(solution), *seconds(work, repeats=3)))
            axes.loglog(*zip(*points, strict=True), label=name, **style(index))
        works = [partial(solve, problem, accuracy=10.0**-k) for k in range(3, 11)]
        points = [(error(work()), *seconds(work, repeats=3)) for work in works]
        axes.loglog(*zip(*points, strict=True), label="accuracy=, extrapolated", **style(4))
        works = [partial(_jacobi, beta, 0.5, np.exp, modes) for modes in range(2, 13)]
        errors = [np.abs(work()(x, 1 - x) - truth(x, 1 - x)).max() for work in works]
        times = seconds(*(lambda work=work: work()(x, 1 - x) for work in works), repeats=5)
        axes.loglog(errors, times, label="Jacobi spectral, K = 1 only", **style(6))
        print(f"  beta = {beta}: Jacobi {errors[-1]:.0e} in {1e3 * times[-1]:.1f} ms;", end=" ")
        print(f"accuracy= {points[-2][0]:.0e} in {1e3 * points[-2][1]:.0f} ms")
        axes.set(title=f"β = {beta}, γ = 0.5", xlabel="largest nodal error")
        axes.invert_xaxis()
    grid[0].set_ylabel("seconds")
    save_picture("work-precision", figure)


def _jacobi(
    beta: float, gamma: float, source: Callable[[Array], Array], modes: int
) -> Callable[..., Array]:
    """For K = 1 the operator maps x^a (1-x)^b times one Jacobi polynomial to another."""
    a, b, factor = end_exponents(beta, gamma)
    (points, weights), k = special.roots_jacobi(modes + 1, a, b), np.arange(modes)[:, None]
    basis = special.eval_jacobi(k, a, b, points)
    amplitudes = (basis @ (weights * source((points + 1) / 2))) / (basis**2 @ weights)
    amplitudes /= factor * special.poch(k[:, 0] + 1, 2 - beta)
    return lambda x, r: x**a * r**b * (amplitudes @ special.eval_jacobi(k, b, a, x - r))


def _capped(q: float, n: int) -> dict[str, Mesh]:
    return {"mesh": Mesh.graded(n, q, cap=1e-16)}


def _composite(n: int) -> dict[str, Mesh]:
    return {"mesh": Mesh.composite(int(n**0.5), n - int(n**0.5))}
