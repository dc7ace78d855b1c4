"""The spectrum of h^(1-β) A and its symbol, for K = 1, γ = 1/2 and the mesh x^q; h = 1/(n+1).

A is the stiffness matrix, of shape (n, n). On a uniform mesh it is a symmetric Toeplitz matrix. On
a graded one it is only locally so, and is described by a symbol f_β(x, θ) of the place x in (0, 1]
and the frequency θ. As n grows, the sorted eigenvalues approach the sorted values of the symbol,
provided that the skew part of the matrix becomes negligible. `asymmetry` measures that part.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvals, svdvals
from scipy.special import zeta

from fracmg.meshing.mesh import Mesh
from fracmg.operators.stiffness import Scheme
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, require_memory, require_size

Betas = TypeVar("Betas", float, Array)


def symbol(beta: float, q: float, x: ArrayLike, theta: ArrayLike) -> Array:
    """The symbol f_β(x, θ) = p^β(θ) / (2^β Γ(1+β) g'(x)^(1-β)), with g(x) = x^q.

    The cosine series of p^β converges slowly. This sums the aliases of the kernel's Fourier
    transform instead, which are Hurwitz zeta functions.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    q : float
        The grading of the mesh x^q, a positive exponent.
    x : array_like
        Places in (0, 1], before the mesh map g is applied.
    theta : array_like
        Frequencies in radians. The symbol is even, with period 2π.

    Returns
    -------
    ndarray
        The values, in the shape to which `x` and `theta` broadcast.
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
    """Evenly spaced quantiles of the symbol, to compare with the sorted eigenvalues.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    q : float
        The grading of the mesh x^q, a positive exponent.
    points : int
        The symbol is sampled on a `points` × `points` grid of (0, 1] × (0, π).
    count : int
        The number of quantiles.

    Returns
    -------
    ndarray, shape (count,)
        The quantiles, in ascending order.
    """
    points, count = checks.whole("points", points), checks.whole("count", count)
    require_memory(points**2, 8 * points**2)  # bytes: a double for each sample
    steps = np.arange(1, points + 1)
    samples = symbol(beta, q, steps[:, None] / points, steps * math.pi / (points + 1)).ravel()
    samples.sort()
    return samples[((np.arange(count) + 0.5) * samples.size / count).astype(int)]


def eigenvalues(beta: float, q: float, n: int) -> np.ndarray:
    """The eigenvalues of h^(1-β) A.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    q : float
        The grading of the mesh x^q, a positive exponent.
    n : int
        The number of unknowns. The matrix is dense, so the time grows as n³.

    Returns
    -------
    ndarray of complex, shape (n,)
        The eigenvalues, in ascending order of their real parts.
    """
    return np.sort(eigvals(_scaled_matrix(beta, q, n)))


def asymmetry(beta: float, q: float, n: int) -> float:
    """How far the scaled matrix is from symmetric.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    q : float
        The grading of the mesh x^q, a positive exponent.
    n : int
        The number of unknowns. The matrix is dense, so the time grows as n³.

    Returns
    -------
    float
        s(n), the trace norm of h^(1-β) (A - Aᵀ) divided by n.
    """
    matrix = _scaled_matrix(beta, q, n)
    skew = (matrix.T - matrix).T  # in Fortran's order, so that LAPACK needs no copy
    return float(svdvals(skew, overwrite_a=True).mean())


def critical_grading(beta: Betas) -> Betas:
    """The grading below which the asymmetry s(n) falls with n, and above which it rises.

    Parameters
    ----------
    beta : float or ndarray
        The order β of the fractional integrals.

    Returns
    -------
    float or ndarray
        (2 - β) / (1 - β).
    """
    return (2 - beta) / (1 - beta)


def _scaled_matrix(beta: float, q: float, n: int) -> Array:
    beta, n = checks.fraction("beta", beta), checks.whole("n", n)
    require_size(n, MAX_DENSE_UNKNOWNS, "spectra")
    require_memory(n, 32 * n**2)  # bytes: four matrices of doubles, with LAPACK's copies
    scale = np.full(n + 1, (n + 1) ** (beta - 1))
    return Scheme(Mesh.graded(n, q).widths, scale, beta, 0.5).toarray()
