"""The spectrum of h^(1-β) A and its symbol, for K = 1, γ = 1/2 and the mesh x^q; h = 1/(n+1)."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvals, svdvals
from scipy.special import zeta

from fracmg.meshing.mesh import Mesh
from fracmg.operators.stiffness import Scheme
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, require_memory, require_size


def symbol(beta: float, q: float, x: ArrayLike, theta: ArrayLike) -> Any:
    """f_β(x, θ) = p^β(θ) / (2^β Γ(1+β) g'(x)^(1-β)), with g(x) = x^q.

    The cosine series of p^β converges slowly. This sums the aliases of the kernel's Fourier
    transform instead, which are Hurwitz zeta functions.
    """
    beta, q = checks.fraction("beta", beta), checks.positive("q", q)
    turns = np.asarray(theta, dtype=float) / (2 * math.pi)
    turns = np.abs(turns - np.rint(turns))
    order = 1 + beta
    with np.errstate(invalid="ignore"):
        aliases = sum(zeta(order, t / 2) - zeta(order, (t + 1) / 2) for t in (turns, 1 - turns))
        uniform = np.where(turns == 0, 0, 8 * np.sin(math.pi * turns) ** 3 * aliases)
    uniform *= math.cos(math.pi * beta / 2) / (4 * math.pi) ** order
    return uniform * (q * np.asarray(x, dtype=float) ** (q - 1)) ** (beta - 1)


def symbol_samples(beta: float, q: float, points: int, count: int) -> Array:
    """`count` evenly spaced order statistics of the symbol on a `points` × `points` grid."""
    points, count = checks.whole("points", points), checks.whole("count", count)
    require_memory(points**2, 8 * points**2)
    steps = np.arange(1, points + 1)
    samples = symbol(beta, q, steps[:, None] / points, steps * math.pi / (points + 1)).ravel()
    samples.sort()
    return samples[((np.arange(count) + 0.5) * samples.size / count).astype(int)]


def eigenvalues(beta: float, q: float, n: int) -> np.ndarray:
    """In ascending order of their real parts."""
    return np.sort(eigvals(_scaled_matrix(beta, q, n)))


def asymmetry(beta: float, q: float, n: int) -> float:
    """s(n): the trace norm of h^(1-β) (A - Aᵀ), over n."""
    matrix = _scaled_matrix(beta, q, n)
    return float(svdvals(matrix - matrix.T).mean())


def critical_grading(beta: Any) -> Any:
    """(2-β)/(1-β): s(n) falls with n for a lower q, and rises for a higher one."""
    return (2 - beta) / (1 - beta)


def _scaled_matrix(beta: float, q: float, n: int) -> Array:
    beta, n = checks.fraction("beta", beta), checks.whole("n", n)
    require_size(n, MAX_DENSE_UNKNOWNS, "spectra")
    require_memory(n, 32 * n**2)
    scale = np.full(n + 1, (n + 1) ** (beta - 1))
    return Scheme(Mesh.graded(n, q).widths, scale, beta, 0.5).toarray()
