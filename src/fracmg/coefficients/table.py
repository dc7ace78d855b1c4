"""A coefficient from measured values.

A table holds values v_k at places x_k, in two arrays of shape (m,). It is the piecewise linear
function through them, or the step function that is v_k on [x_k, x_(k+1)).
"""

import numpy as np
from numpy.typing import ArrayLike

from fracmg.coefficients.features.kinds import JUMP, KINK, Features
from fracmg.support import checks
from fracmg.support.arrays import Array

KINDS = ("linear", "steps")
TABLE_AXES = ("x", "y", "t")
_SLACK = 1e-9  # of the domain, which the data may miss by rounding
_SAME_SLOPE = 1e-12  # a relative change of slope below this is rounding, not a kink


class Table:
    """A coefficient given by its values at increasing places.

    Parameters
    ----------
    x : array_like or pandas.Series
        Strictly increasing places that cover the domain, or a Series whose index holds them.
    values : array_like, optional
        One finite value for each place. Leave it out if `x` is a Series.
    kind : {"linear", "steps"}
        With "linear", straight lines join the values. With "steps", each holds from its place to
        the next, and the last to the end of the domain.
    axis : {"x", "y", "t"}, optional
        What the places are. By default that is the name of the index of a Series, if it is one of
        these or "time". Otherwise a table runs over t at an end or a named edge, and else along x.

    Attributes
    ----------
    x, values : ndarray
        Read-only copies of the data.
    kind : str
        As given.
    axis : str or None
        As given, or as the Series names it.
    """

    def __init__(
        self,
        x: ArrayLike,
        values: ArrayLike | None = None,
        *,
        kind: str = "linear",
        axis: str | None = None,
    ) -> None:
        self.kind = checks.choice("kind of table", kind, KINDS)
        if values is None:
            if not is_series(x):
                raise ValueError("Table needs x and values, or a pandas Series")
            x, values = x.index, x  # type: ignore[union-attr, assignment]
            named = {"time": "t", "Time": "t"}.get(name := getattr(x, "name", ""), name)
            axis = named if axis is None and named in TABLE_AXES else axis
        self.axis = None if axis is None else checks.choice("axis of a table", axis, TABLE_AXES)
        self.x, self.values = _column("x", x), _column("values", values)
        if self.x.size != self.values.size:
            raise ValueError(f"Table has {self.x.size} x but {self.values.size} values")
        if self.x.size < (least := 2 if kind == "linear" else 1):
            raise ValueError(f"Table is too short: {kind} needs at least {least} values")
        if (steps := np.diff(self.x)).size and steps.min() <= 0:
            k = int((steps <= 0).argmax())
            fault = "repeated" if steps[k] == 0 else "unsorted"
            raise ValueError(
                f"Table: x must be strictly increasing, but entries {k} and {k + 1} are {fault}: "
                f"{self.x[k]}, {self.x[k + 1]}"
            )

    def __call__(self, x: ArrayLike) -> Array:
        """Evaluate the table. Beyond its ends, the first or the last value holds.

        Parameters
        ----------
        x : array_like
            The places.

        Returns
        -------
        ndarray
            The values, in the shape of `x`.
        """
        if self.kind == "linear":
            return np.interp(np.asarray(x, dtype=float), self.x, self.values)
        return self.values[np.maximum(np.searchsorted(self.x, x, side="right") - 1, 0)]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._content() == other._content()

    def __hash__(self) -> int:
        return hash(self._content())

    def __repr__(self) -> str:
        span = f"{self.axis or 'x'} = {self.x[0]:g} to {self.x[-1]:g}"
        return f"Table({self.x.size} values from {span}, {self.kind})"

    def _content(self) -> tuple[str, str | None, bytes, bytes]:
        return self.kind, self.axis, self.x.tobytes(), self.values.tobytes()


def is_series(value: object) -> bool:
    """Whether it is a pandas Series, found without the cost of importing pandas."""
    return (
        type(value).__module__.startswith("pandas")
        and hasattr(value, "to_frame")
        and hasattr(value, "index")
    )


def axis_of(given: object) -> str | None:
    """The axis that a table or a Series names; None for any other coefficient."""
    table = Table(given) if is_series(given) else given  # type: ignore[arg-type]
    return table.axis if isinstance(table, Table) else None


def require_cover(field: str, table: Table, axis: str, domain: tuple[float, float]) -> None:
    """Towards an infinite end the outermost value holds, so the table need not reach it."""
    start, end = np.where(np.isinf(domain), table.x[[0, -1]], domain)
    slack = _SLACK * abs(end - start)
    if table.x[0] > start + slack or (table.kind == "linear" and table.x[-1] < end - slack):
        needed = f"the domain [{domain[0]:g}, {domain[1]:g}]"
        if axis == "t":
            needed = f"the run, from t = 0{f' to {end:g}' if end else ''}"
        raise ValueError(
            f"{field}: the table is too short: it runs from {axis} = {table.x[0]:g} to "
            f"{table.x[-1]:g}, and does not cover {needed}"
        )


def table_features(table: Table) -> Features:
    """The jumps of a table of steps, or the kinks of a linear one."""
    steps = np.diff(table.values)
    if table.kind == "steps":
        return Features.of(table.x[1:][steps != 0], JUMP)
    slopes = steps / np.diff(table.x)
    bends = np.abs(np.diff(slopes)) > _SAME_SLOPE * np.abs(slopes[1:])
    return Features.of(table.x[1:-1][bends], KINK)


def _column(name: str, entries: ArrayLike) -> Array:
    try:
        if np.asarray(entries).dtype.kind not in "biufO":
            raise TypeError
        if hasattr(entries, "to_numpy"):
            entries = entries.to_numpy(dtype=float, na_value=np.nan)
        column = np.ma.filled(np.ma.array(entries, dtype=float), np.nan) + 0.0
    except (TypeError, ValueError):
        raise ValueError(f"Table: {name} must be real numbers") from None
    if column.ndim != 1:
        raise ValueError(f"Table: {name} must be a flat list of numbers")
    if (missing := ~np.isfinite(column)).any():
        raise ValueError(f"Table: {name} is missing or not finite at entry {missing.argmax()}")
    column.setflags(write=False)
    return column
