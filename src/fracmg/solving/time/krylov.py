"""All times of a slab from one Krylov space.

With a shift σ and S = (σ M + L)⁻¹ M, the system M u' + L u = Σ_k g_k(t) b_k reads

    S (u' - σ u) + u = Σ_k g_k(t) w_k,    w_k = (σ M + L)⁻¹ b_k,

and it starts from S u = (σ M + L)⁻¹ (M u). Only the mass M u is needed, so u may start as a point
mass. Arnoldi's method builds a basis V of the space that S makes from that start and the w_k,
orthonormal in the inner product of M. With u = V y and H = Vᵀ M S V, the same equation holds for y
with H in place of S. S damps the shortest waves, so the size m of the space does not grow with n.

In the eigenvectors of H, with eigenvalues θ, that is one scalar equation for each mode:

    y' + λ y = Σ_k g_k(t) w_k / θ,    λ = 1 / θ - σ.

Each g_k is a polynomial on each piece, so the solution is a sum of the functions
φ_j(z) = Σ_i z^i / (i + j)!. A further time thus costs no solve, and no step has an error.
"""

import numpy as np
from scipy.linalg import eig
from scipy.special import factorial

from fracmg.solving.time.forcing import Window
from fracmg.support.arrays import Array, Map

_DEPENDENT = 1e-13  # of a vector's length: what is left of one that the basis holds already
_SPURIOUS_GROWTH = 1e3  # shifts; so fast a growth comes from the rounding of a θ near zero
_TAYLOR_TERMS = 17  # of φ_j for |z| < 1, which reach rounding


class KrylovSpace:
    """`resolvent` is (σ M + L)⁻¹ and `mass` is M, on flat vectors. `loads` are M u and the b_k."""

    def __init__(self, resolvent: Map, mass: Map, loads: Array, most: int) -> None:
        self._resolvent, self._mass = resolvent, mass
        room = most + len(loads)
        self.basis, self.masses = np.empty((2, room, loads.shape[1]))  # V, and M V
        self._hessenberg, self._starts = np.zeros((room, most)), np.zeros((room, len(loads)))
        self._count = self.size = 0  # the vectors so far, and those that S has been applied to
        for k, load in enumerate(loads):
            if load.any():
                self._add(resolvent(load), self._starts[:, k])
        self.first_size = self._count

    @property
    def is_whole(self) -> bool:
        """Whether S leads nowhere new, so that the space holds the solution exactly."""
        return self.size == self._count

    def grow(self, size: int) -> None:
        while self.size < min(size, self._count):
            self._add(self._resolvent(self.masses[self.size]), self._hessenberg[:, self.size])
            self.size += 1

    def response(self, shift: float, window: Window) -> "Response":
        size = self.size
        return Response(self._hessenberg[:size, :size], self._starts[:size], shift, window)

    def _add(self, vector: Array, coordinates: Array) -> None:
        """Orthogonalise twice, note the `coordinates`, and keep the rest as a new vector."""
        if not 0 < (scale := np.abs(vector).max()) < np.inf:
            coordinates[0] = scale
            return
        vector, basis = vector / scale, self.basis[: self._count]
        for _ in range(2):
            along = self.masses[: self._count] @ vector
            vector -= along @ basis
            coordinates[: self._count] += along
        length = np.sqrt(vector @ (mass := self._mass(vector)))
        if length > _DEPENDENT * np.linalg.norm(coordinates):
            self.basis[self._count], coordinates[self._count] = vector / length, length
            self.masses[self._count] = mass / length
            self._count += 1
        coordinates *= scale


class Response:
    """The coordinates y(t) for a matrix H, its `starts` [m, 1 + k], and the g_k of a window."""

    def __init__(self, matrix: Array, starts: Array, shift: float, window: Window) -> None:
        theta, self._modes = eig(matrix, check_finite=False)
        rates = 1 / theta - shift
        self._rates = np.where(rates.real < -_SPURIOUS_GROWTH * shift, -rates.conj(), rates)
        starts = np.linalg.solve(self._modes, starts) / theta[:, None]
        self._knots, self._lengths = window.knots, np.diff(window.knots)
        # For each piece and mode: y at its start, and then the derivatives of the load there.
        self._terms = np.empty(
            (self._lengths.size, 1 + window.derivatives.shape[1], theta.size), complex
        )
        self._terms[:, 1:] = self._lengths[:, None, None] * (window.derivatives @ starts[:, 1:].T)
        self._terms[0, 0] = starts[:, 0]
        self._integrals = np.zeros((self._lengths.size, theta.size), complex)
        if self._lengths.size > 1:
            phi = phi_functions(-self._lengths[:-1, None] * self._rates, self._terms.shape[1] + 1)
            gains = np.einsum("pkm,kpm->pm", self._terms[:-1, 1:], phi[1:-1])
            for piece, gain in enumerate(gains):
                self._terms[piece + 1, 0] = phi[0, piece] * self._terms[piece, 0] + gain
            within = self._lengths[:-1, None] * np.einsum("pkm,kpm->pm", self._terms[:-1], phi[1:])
            self._integrals[1:] = within.cumsum(axis=0)

    def __call__(self, times: Array, *, whole: bool = False) -> Array:
        """[time, m]: y. With `whole` it is [3, time, m]: y, y', and ∫ y from the window's start."""
        piece = (np.searchsorted(self._knots, times) - 1).clip(0)
        elapsed, lengths = times - self._knots[piece], self._lengths[piece, None]
        count, terms = self._terms.shape[1], np.moveaxis(self._terms[piece], 1, 0)
        shares = (elapsed[:, None] / lengths) ** np.arange(count + whole)[:, None, None]
        table = shares * phi_functions(-elapsed[:, None] * self._rates, count + whole)
        modal = [(terms * table[:count]).sum(axis=0)]
        if whole:
            slope = (terms[1:] * table[: count - 1]).sum(axis=0) / lengths
            modal.append(slope - self._rates * terms[0] * table[0])
            modal.append(self._integrals[piece] + lengths * (terms * table[1:]).sum(axis=0))
        coordinates = (np.array(modal) @ self._modes.T).real.copy()
        return coordinates if whole else coordinates[0]


def phi_functions(z: np.ndarray, count: int) -> np.ndarray:
    """[j, ...]: φ_0 = exp(z) and on, by φ_j = z φ_(j+1) + 1 / j! in its stable direction."""
    table = np.empty((count, *z.shape), complex)
    table[0] = np.exp(z)
    if count == 1:
        return table
    inverse_factorials = 1 / factorial(np.arange(count + _TAYLOR_TERMS))
    is_small = np.abs(z) < 1
    inverse = 1 / np.where(is_small, 1, z)
    for j in range(1, count):
        table[j] = (table[j - 1] - inverse_factorials[j - 1]) * inverse
    small, value = z[is_small], 0.0
    for j in range(count + _TAYLOR_TERMS - 1, 0, -1):
        value = value * small + inverse_factorials[j]
        if j < count:
            table[j, is_small] = value
    return table
