"""Rectangles: against a Sylvester solver, a circulant preconditioner and a uniform mesh."""

import warnings
from functools import partial

import numpy as np
from measure import at_most, isolated, save_picture, seconds
from products import product_of_bumps
from scipy import fft
from scipy.linalg import solve_sylvester
from truths import Array

from fracmg import Mesh, Problem, Problem2D, System, assemble, solve
from fracmg.linear.gmres import gmres

BETA, GAMMA = (0.5, 0.3), (0.8, 0.2)
_CORNERS = [(0.1, 1), (0.5, 0.5), (0.53, (0, 1)), (0.7, (0, 1)), ((0.7, 0.1), (1, 0.5)), (0.9, 0.5)]
_HARD_CORNERS = [(0.8, 1), ((0.9, 0.1), (1, 0.5)), (0.9, (1, 0))]


def sylvester() -> None:
    runs = [(isolated(_variable, 1023), isolated(_sylvester, 1023)) for _ in range(3)]
    own, rival = min(run[0] for run in runs), min(run[1].result for run in runs)
    large = isolated(_variable, 2047)
    print(f"  1023²: {own.seconds:.1f} s in {own.result} iterations; Sylvester {rival:.1f} s")
    print(f"  2047²: {large.seconds:.1f} s, {large.gib:.1f} GiB")
    at_most("time / Sylvester's", own.seconds / rival, 1)
    at_most("peak GiB", own.gib, 1.5)
    at_most(
        "1023² / 511²", own.seconds / min(isolated(_variable, 511).seconds for _ in range(3)), 6
    )
    at_most("2047² / 1023²", large.seconds / own.seconds, 6)


def iterations() -> None:
    for corners, most in ((_CORNERS, 12), (_HARD_CORNERS, 30)):
        for beta, gamma in corners:
            counts = [solve(Problem2D(beta, gamma, 1), n).iterations for n in (63, 255, 1023)]
            at_most(f"beta {beta}, gamma {gamma}: {counts} at 63², 255², 1023²", max(counts), most)


def circulant() -> None:
    """The paper's conjecture, on uniform meshes with K = 1."""
    warnings.filterwarnings("ignore", ".*that n is too small")  # coarse meshes are the point
    for beta, gamma in ((0.2, 0.5), (0.5, 0.8), (0.8, 0.5)):
        counts = []
        for n in (63, 255, 511):
            mesh = Mesh.uniform(n)
            own = solve(Problem2D(beta, gamma, 1), mesh=(mesh, mesh)).iterations
            counts.append((own, _circulant_iterations(assemble(Problem(beta, gamma), mesh))))
        print(f"  beta {beta}, gamma {gamma}: (multigrid, circulant) at 63², 255², 511²: {counts}")


def work_precision() -> None:
    from fracmg.report.plots.drawing import panels, style

    warnings.filterwarnings("ignore", ".*that n is too small")  # coarse meshes are the point
    figure, grid = panels(2)
    for axes, (beta, gamma) in zip(
        grid, [((0.5, 0.3), (1, 0.2)), ((0.7, 0.7), (0.5, 0.5))], strict=True
    ):
        problem, sizes = product_of_bumps(beta, gamma), (31, 63, 127, 255, 511)
        choices = {
            "default mesh": [{"n": n} for n in sizes],
            "uniform mesh": [{"mesh": Mesh.uniform(n)} for n in sizes],
            "accuracy=": [{"accuracy": 10.0**-k} for k in (2, 3, 4, 5)],
        }
        for index, (name, arguments) in enumerate(choices.items()):
            points = []
            for given in arguments:
                solution = (work := partial(solve, problem, **given))()
                points.append((solution.error / solution.u.max(), *seconds(work, repeats=1)))
            axes.loglog(*zip(*points, strict=True), label=name, **style(index))
            print(f"  {beta}, {gamma}, {name}: {points[-1][0]:.1e} in {points[-1][1]:.1f} s")
        axes.set(title=f"β = {beta}, γ = {gamma}", xlabel="largest relative nodal error")
        axes.invert_xaxis()
    grid[0].set_ylabel("seconds")
    save_picture("work-precision-2d", figure)


def _variable(n: int) -> int:
    return solve(
        Problem2D(BETA, GAMMA, "exp(-x * y)", ("1 + x * y", "2 + sin(x + y)")), n
    ).iterations


def _sylvester(n: int) -> float:
    """The time of the call alone, on the default meshes."""
    systems = [assemble(line, solve(line, n).mesh) for line in map(Problem, BETA, GAMMA, (1, 1))]
    x, y = (system.stiffness.scheme.toarray() / system.rhs[:, None] for system in systems)
    return seconds(partial(solve_sylvester, x, y.T, np.ones((n, n))), repeats=1)[0]


def _circulant_iterations(system: System) -> int:
    """The same GMRES and tolerance, with T. Chan's circulant along each axis."""
    matrix, n = system.stiffness.scheme.toarray(), system.mesh.n
    k = np.arange(n)
    spectrum = fft.fft(((n - k) * matrix[:, 0] + k * matrix[0, -k]) / n)

    def precondition(rows: Array) -> Array:
        return fft.ifft2(fft.fft2(rows) / (spectrum[:, None] + spectrum)).real

    outcome = gmres(lambda u: matrix @ u + u @ matrix.T, precondition, np.ones((n, n)), 1e-10, 400)
    return len(outcome.residuals) - 1
