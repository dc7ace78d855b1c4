"""The picture of a fit: the readings and the models in pairs of panels, then the residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fracmg.analysis.quantities import sampled
from fracmg.files.readings import Readings
from fracmg.fitting.residuals import Residuals
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.solution2d import Solution2D, draw_field
from fracmg.support.arrays import Array

_MOST_GROUPS = 4  # stations or times that are drawn
_PANEL = 4.2, 2.5  # inches
_CURVE = 400  # points of a model along x
_MARGIN = 0.1  # of the readings' extent, by which a model is drawn further
_MANY = 2000  # readings, above which their markers are pixels in a vector file
_DASHES = "-", "--", ":", "-."

Models = Sequence[tuple[str, Result]]


def draw_fit(figure: Figure, models: Models, readings: Readings, kind: str) -> None:
    """The residuals, of that `kind`, are those of the first of the named `models`."""
    columns, best = readings.columns, models[0][1]
    labels = {name: text.replace("$", r"\$") for name, text in readings.labels.items()}
    along, places = _places(columns)
    shown = thinned(len(places), _MOST_GROUPS)
    groups = [(places[k], _readings_at(places[k], columns)) for k in shown]
    if others := [place for k, place in enumerate(places) if k not in shown]:
        figure.suptitle(_left_out(others, len(places), labels), size=9)
    figure.set_size_inches(2 * _PANEL[0], (len(groups) + 1) * _PANEL[1])
    *rows, (by_place, by_size) = figure.subplots(len(groups) + 1, 2, squeeze=False)
    for (linear, logarithmic), (place, part) in zip(rows, groups, strict=True):
        if isinstance(best, Solution2D):
            _field(linear, logarithmic, best, part, labels)
            continue
        for axes in (linear, logarithmic):
            _curves(axes, models, along, place, part)
            axes.set(xlabel=labels[along], ylabel=labels["u"])
            axes.set_title(_named(place, labels), size=10)
        _log_y(logarithmic, part["u"])
    if not isinstance(best, Solution2D):
        rows[0][0].legend(frameon=False)
    residuals = Residuals(readings, kind)
    model = sampled(best, residuals.columns)
    for axes, abscissa in ((by_place, residuals.columns[along]), (by_size, model)):
        axes.axhline(0, color="grey", linewidth=0.8)
        _dots(axes, abscissa, residuals(model))
        axes.set_ylabel(f"{kind} residual" + " / σ" * readings.has_sigma)
    by_place.set_xlabel(labels[along])
    by_size.set_xlabel(f"model of {labels['u']}")
    if (model > 0).any():
        by_size.set_xscale("log", nonpositive="mask")


def _named(place: Mapping[str, float], labels: Mapping[str, str]) -> str:
    return ", ".join(f"{labels[name]} = {value:g}" for name, value in place.items())


def _left_out(others: list[dict[str, float]], total: int, labels: Mapping[str, str]) -> str:
    """This stands in the picture itself, since that of `FitResult.plot` has no caption."""
    names = [_named(place, labels) for place in others[:_MOST_GROUPS]]
    more = [f"and {len(others) - len(names)} more"] * (len(others) > len(names))
    things = "times" if "t" in others[0] else "stations"
    return (
        f"Left out for lack of room, {len(others)} of the {total} {things}:\n"
        f"{'; '.join([*names, *more])}.\nThe residuals are those of all the readings."
    )


def _places(columns: Mapping[str, Array]) -> tuple[str, list[dict[str, float]]]:
    """Against t at each station, or against x at each time if there are fewer of those."""
    if "t" not in columns:
        return "x", [{}]
    by_time = "y" not in columns and np.unique(columns["t"]).size < np.unique(columns["x"]).size
    names = ["t"] if by_time else [name for name in "xy" if name in columns]
    places = np.unique(np.column_stack([columns[name] for name in names]), axis=0)
    return "x" if by_time else "t", [dict(zip(names, row, strict=True)) for row in places.tolist()]


def _readings_at(place: Mapping[str, float], columns: Mapping[str, Array]) -> dict[str, Array]:
    is_there = np.ones(columns["u"].size, dtype=bool)
    for name, value in place.items():
        is_there &= columns[name] == value
    return {name: column[is_there] for name, column in columns.items()}


def _curves(
    axes: Axes, models: Models, along: str, place: Mapping[str, float], part: Mapping[str, Array]
) -> None:
    is_limit, margin = part["limit"] != 0, _MARGIN * (np.ptp(part[along]) or 1)
    _dots(axes, part[along][~is_limit], part["u"][~is_limit], "readings")
    if is_limit.any():
        limits = part[along][is_limit], part["u"][is_limit]
        axes.plot(*limits, "v", color="grey", markersize=4, label="below this limit")
    for k, (name, result) in enumerate(models):
        at = np.linspace(part[along].min() - margin, part[along].max() + margin, _CURVE)
        if along == "t" and isinstance(result, Evolution):
            at = result.times
        where = {key: np.full(at.size, value) for key, value in place.items()} | {along: at}
        axes.plot(at, sampled(result, where), _DASHES[k % len(_DASHES)], label=name)


def _field(
    left: Axes, right: Axes, best: Solution2D, part: Mapping[str, Array], labels: Mapping[str, str]
) -> None:
    """A reading that fits has the colour of the field around it."""
    image = draw_field(left, best, norm := Normalize())
    left.scatter(part["x"], part["y"], c=part["u"], norm=norm, edgecolors="white")
    left.set(xlabel=labels["x"], ylabel=labels["y"])
    left.figure.colorbar(image, ax=left, label=labels["u"])
    model = sampled(best, part)
    _dots(right, model, part["u"])
    right.plot(np.sort(model), np.sort(model))
    right.set(xlabel=f"model of {labels['u']}", ylabel=labels["u"])
    if (model > 0).any() and (part["u"] > 0).any():
        right.loglog(nonpositive="mask")


def _dots(axes: Axes, x: Array, y: Array, label: str = "") -> None:
    size = 1 if x.size > _MANY else 3.5
    axes.plot(x, y, "o", color="black", markersize=size, label=label, rasterized=x.size > _MANY)


def _log_y(axes: Axes, u: Array) -> None:
    """Down to a little below the smallest positive reading."""
    if (u > 0).any():
        top = max(u.max(), axes.dataLim.y1)
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(u[u > 0].min() / 5, 1e-9 * top), 2 * top)
