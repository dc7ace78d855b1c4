"""The conditions at the ends of a line and on the edges of a rectangle."""

from dataclasses import dataclass
from typing import NamedTuple

from fracmg.coefficients.coefficient import Coefficient, CoefficientLike


@dataclass(frozen=True)
class Flux:
    """An end through which the total flux into the domain is `inflow` - `transfer` · u.

    `Flux(0)` closes the end.

    Parameters
    ----------
    inflow : number, formula, Table or function
        What enters in a unit of time, by advection and dispersion together. It may depend on t,
        and `delta(t - t0)` injects a mass. On a rectangle it is per length of the edge.
    transfer : number or formula
        The rate at which u itself leaks out. It is at least 0, and the same at all times.
    """

    inflow: CoefficientLike = 0
    transfer: float | str = 0


@dataclass(frozen=True)
class Outflow:
    """An end that only advection crosses: the dispersive flux there is zero."""


Boundary = CoefficientLike | Flux | Outflow


class End(NamedTuple):
    """The checked condition at one end of an axis."""

    data: Coefficient  # u if `is_value`, or else the inflow
    is_value: bool
    transfer: float = 0.0
    is_outflow: bool = False
    is_far: bool = False  # the cut that stands in for an infinite end
    is_empty: bool = False  # whether u is zero beyond that cut, so that a flow brings nothing in
