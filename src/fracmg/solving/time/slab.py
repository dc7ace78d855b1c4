"""One slab of a run, once it is solved: u at any time within it, and its balance of mass.

A slab solves for u less a constant *level*, so that a large background does not take the digits of
what varies. That rest is V y(t) on the free nodes, with the basis V of a Krylov space.

The sum of all free rows of M u' + L u = b, integrated in time, must vanish; what is left of it is
the *defect*. If no node is fixed, the defect is known at every time from the losses alone. The
little that the space misses is then put back, in proportion to |u|.
"""

from dataclasses import dataclass

import numpy as np

from fracmg.operators.system import System
from fracmg.solving.time.forcing import Window
from fracmg.solving.time.krylov import Response
from fracmg.support.arrays import Array


@dataclass(frozen=True)
class Slab:
    system: System
    window: Window
    mass: Array  # M (u - level) at its start
    end: float
    basis: Array  # [m, node], with the nodes flat
    response: Response | None  # None if u stays at the level
    mended_up_to: float  # the share of the mass; a larger defect comes from mass that has left

    def rest(self, times: Array) -> tuple[Array, Array]:
        """u - level on the free nodes as [time, nodes...], and the coordinates y' as [time, m]."""
        y, slopes, integrals = self._coordinates(times)
        rest, volumes = y @ self.basis, self.system.volumes.ravel()
        if self.system.is_closed:
            sizes = np.abs(rest)
            shares = self._closed_defects(times, y, integrals) / (sizes @ volumes)
            sizes *= np.where(np.abs(shares) < self.mended_up_to, shares, 0)[:, None]
            rest += sizes
        return rest.reshape(-1, *self.mass.shape), slopes

    def imbalance(self) -> float:
        """The defect at the end, as a share of the mass that was there or was supplied."""
        system, end = self.system, np.array([self.end])
        y, _, integrals = self._coordinates(end)
        rest, held = ((part[0] @ self.basis).reshape(self.mass.shape) for part in (y, integrals))
        supplied = self.window.integrals(end)[0] @ self.window.vectors
        if system.is_closed:
            defect = self._closed_defects(end, y, integrals)[0]
        else:
            defect = (self.mass - system.mass(rest) - system.matrix @ held).sum() + supplied.sum()
        turnover = sum(np.abs(part).sum() for part in (self.mass, supplied, system.volumes * rest))
        return float(abs(defect) / turnover) if turnover else 0.0

    def _coordinates(self, times: Array) -> Array:
        """[3, time, m]: y, y' and ∫ y."""
        return self.response(times, whole=True) if self.response else np.zeros((3, times.size, 0))

    def _closed_defects(self, times: Array, y: Array, integrals: Array) -> Array:
        supplied = self.window.integrals(times) @ self.window.vectors.sum(axis=1)
        lost = integrals @ (self.basis @ self.system.losses.ravel())
        return self.mass.sum() + supplied - lost - y @ (self.basis @ self.system.volumes.ravel())
