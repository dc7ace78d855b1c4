"""What holds at an end of the domain, other than a value."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fracmg.coefficients.table import Table

OfTime = float | str | Table | Callable[..., Any]


@dataclass(frozen=True)
class Flux:
    """The total flux into the domain is `inflow` - `transfer` · u. `Flux(0)` closes the end.

    `inflow` may be a formula or a function of t.
    """

    inflow: OfTime = 0
    transfer: float | str = 0


@dataclass(frozen=True)
class Outflow:
    """Only advection crosses the end."""


Boundary = OfTime | Flux | Outflow
