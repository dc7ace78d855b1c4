"""What all plots share: panels, colours, labels and scales, line plots and heat maps."""

import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, MaxNLocator, NullLocator

from fracmg.report.omissions import no_room
from fracmg.solving.display import thinned
from fracmg.study.reading.fields import FIELDS, label_of

# Okabe and Ito's palette, which stays distinct with colour blindness; markers do in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^v<>P"
MAX_LINES, MAX_PANELS = len(_COLOURS), 12
_LABELS = {
    **{name: label_of(name) for name in FIELDS},
    "n": "unknowns n",
    "e_inf": "largest nodal error",
    "estimate": "estimated largest nodal error",
    "iterations": "iterations",
    "seconds": "time of the solve (s)",
}
_ERRORS = ("e_inf", "estimate")
_LOGARITHMIC = ("n", *_ERRORS, "seconds", "tolerance", "accuracy", "s(n)")
_SUPERSCRIPTS = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_TICKS = 11
_HEIGHT = 4.2  # inches, of a figure with one panel
_ROW, _LETTER = 0.2, 0.07  # inches, the height of a row and the width of a letter in a legend

Dashes = Literal["", "-", "--", ":", "-."]


class LineStyle(TypedDict, total=False):
    """The arguments of matplotlib's `plot` that the figures set."""

    color: str
    marker: str
    markersize: float
    markerfacecolor: str
    markevery: int | list[int]
    linewidth: float
    linestyle: Dashes
    label: str


class LineKey(NamedTuple):
    """The look of each line by its label, and the entries of the legend under their headings."""

    looks: Mapping[str, LineStyle]
    entries: Mapping[str, Mapping[str, LineStyle]]


class _PlainPowers(LogFormatterSciNotation):
    """The ticks of a logarithmic axis as plain text, which is far quicker to set than TeX."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        tex = super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")
        raised = re.sub(r"\^\{(.*?)\}", lambda power: power[1].translate(_SUPERSCRIPTS), tex)
        return raised.replace(r"\times", "×")


class Plot(NamedTuple):
    name: str
    caption: str
    figure: Figure
    section: str = "Figures"  # of the report

    def render(self, kind: str) -> bytes:
        """The file in the format `kind`, without a date, so that equal plots are equal files."""
        undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
        metadata = {"Creator": "Made by fracmg", **undated.get(kind, {})}
        stream = io.BytesIO()
        for axis in (axis for axes in self.figure.axes for axis in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():  # to place it, each draw would measure all ticks again
                axis.set_label_coords(0.5, 0.5)
            if type(axis.get_major_formatter()) is LogFormatterSciNotation:
                axis.set_major_formatter(_PlainPowers())
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)  # once: savefig would draw twice for each file to do it
            self.figure.set_layout_engine(None)
        self.figure.savefig(stream, format=kind, dpi=150, metadata=metadata)
        return stream.getvalue()


def panels(count: int, columns: int = 0) -> tuple[Figure, list[Axes]]:
    columns = columns or min(count, 2 if count == 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    width, height = (6.4, _HEIGHT) if count == 1 else (3.5 * columns + 1.4, 2.7 * rows + 0.6)
    figure = Figure(figsize=(width, height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for unused in grid[count:]:
        unused.remove()
    for axes in grid[:count]:
        axes.grid(color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid[:count]


def titled_panels(titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    figure, grid = panels(len(titles))
    for axes, title in zip(grid, titles, strict=True):
        axes.set_title(title, fontsize=10)
    return figure, grid


def style(index: int, **changes: Unpack[LineStyle]) -> LineStyle:
    """The colour and the marker of the line with this index, unless `changes` give others."""
    colour, marker = _COLOURS[index % MAX_LINES], _MARKERS[index % MAX_LINES]
    return {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.3, **changes}


def legend(figure: Figure) -> None:
    """One legend beside all panels."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    lines = {label: line for label, line in lines.items() if not label.startswith("_child")}
    if any(lines):
        figure.legend(lines.values(), lines, loc="outside right center", frameon=False, fontsize=9)


def _headed_legend(figure: Figure, entries: Mapping[str, Mapping[str, LineStyle]]) -> None:
    """One legend beside all panels, in a figure that is made large enough for it."""
    names, lines = [], []
    for heading, looks in entries.items():
        names += [heading, *looks]
        lines += [
            Line2D([], [], linestyle=""),
            *(Line2D([], [], **look) for look in looks.values()),
        ]
    box = figure.legend(
        lines, names, loc="outside right center", frameon=False, fontsize=9, handlelength=3
    )
    for text, line in zip(box.get_texts(), lines, strict=True):
        text.set_fontweight("bold" if line.get_linestyle() == "None" else "normal")
    rows = sum(name.count("\n") + 1 for name in names)
    letters = max(len(row) for name in names for row in name.split("\n"))
    width, height = figure.get_size_inches()
    figure.set_size_inches(width + _LETTER * letters, max(height, _HEIGHT, _ROW * (rows + 1)))


def described(columns: Sequence[str], values: Sequence[float | str]) -> str:
    """The values of these columns in plain text, for a caption."""
    parts = [
        str(value) if column in ("mesh", "solver", "label", "sweep", "series")
        else f"{column if column == 'n' else _LABELS.get(column, column)} = {_value(value)}"
        for column, value in zip(columns, values, strict=True)
    ]  # fmt: skip
    return ", ".join(parts)


def label(columns: Sequence[str], values: Sequence[float | str]) -> str:
    """The same as `described`, for a legend or a title."""
    return _as_label(described(columns, values))


def _as_label(text: str) -> str:
    # A dollar would start matplotlib's mathematics, and a leading underscore hide the label.
    text = textwrap.fill(text, 36, max_lines=3, placeholder="…").replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _value(value: float | str) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def cases_by(frame: pd.DataFrame, columns: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    """The cases that share their values of `columns`, with those values in plain text."""
    if not columns:
        return [("", frame)]
    groups = frame.groupby(list(columns), sort=False, dropna=False)
    return [(described(columns, key), group) for key, group in groups]


def grouped(frame: pd.DataFrame, columns: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
    """The same as `cases_by`, with labels for a legend or a title."""
    return [(_as_label(name), group) for name, group in cases_by(frame, columns)]


def spread(
    frame: pd.DataFrame, columns: Sequence[str], most: int, things: str = "groups"
) -> tuple[pd.DataFrame, str]:
    """The cases of at most `most` evenly spread groups, and the sentence that names the others."""
    groups = cases_by(frame, columns)
    kept = thinned(len(groups), most)
    others = [name for k, (name, _) in enumerate(groups) if k not in kept]
    is_kept = frame.index.isin(np.concatenate([groups[k][1].index for k in kept]))
    return frame[is_kept], no_room(things, others, len(groups))


def line_panels(
    frame: pd.DataFrame,
    x: str,
    y: str,
    panel: Sequence[str],
    line: Sequence[str],
    key: LineKey | None = None,
    along: str = "",
) -> Figure:
    """y against x, with a point for each value of `along`, which is x unless it is given.

    Where several cases share a point, it has the largest y. Without a `key`, each line has its own
    colour, marker and entry in the legend.
    """
    parts = grouped(frame, panel)
    figure, grid = titled_panels([title for title, _ in parts])
    order = dict.fromkeys(name for name, _ in grouped(frame, line))
    looks = key.looks if key else {name: style(index) for index, name in enumerate(order)}
    for axes, (_, part) in zip(grid, parts, strict=True):
        for name, cases in grouped(part, line):
            points = cases[[x, y]].astype(float).groupby(cases[along or x]).max()
            look = looks[name] | {"markevery": max(1, math.ceil(len(points) / 25))}
            axes.plot(*points.to_numpy().T, label=name or "_child", **look)
        _scale_axes(axes, x, y)
    name_axes(figure, x, y)
    if key:
        _headed_legend(figure, key.entries)
    else:
        legend(figure)
    return figure


def _scale_axes(axes: Axes, x: str, y: str) -> None:
    if not np.isfinite(axes.dataLim.y1):  # no case of this panel has a result
        axes.set(xticks=[], yticks=[])
        return
    if x in _ERRORS:
        axes.set(xscale="log", xlim=_powers_of_ten(axes.dataLim.minposx, axes.dataLim.x1))
        axes.xaxis.set_minor_locator(NullLocator())
    elif x in _LOGARITHMIC:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
        values = np.unique(np.concatenate([line.get_xdata() for line in axes.lines]))
        if len(values) <= 15:
            ticks = values[:: math.ceil(len(values) / 5)]
            axes.set_xticks(ticks, [f"{tick:.8g}" for tick in ticks])
    if y in _LOGARITHMIC:
        log_y(axes)
    elif y == "iterations":
        axes.set_ylim(0, 1.1 * max(1, axes.dataLim.y1))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def log_y(axes: Axes) -> None:
    if axes.dataLim.y1 > 0:
        axes.set(yscale="log", ylim=_powers_of_ten(axes.dataLim.minposy, axes.dataLim.y1))
        axes.yaxis.set_minor_locator(NullLocator())


def _powers_of_ten(least: float, most: float) -> tuple[float, float]:
    """The limits of a logarithmic axis that shows at least two labelled powers of ten."""
    low, high = math.log10(least) - 0.1, math.log10(most) + 0.1
    if math.floor(high) - math.ceil(low) < 1:
        low, high = math.floor(low), math.ceil(high)
    return 10.0**low, 10.0**high


def scale_x(axes: Axes, values: pd.Series) -> None:
    """Logarithmic for values that span several powers of ten."""
    if 0 < 100 * values.min() <= values.max():
        axes.set_xscale("log")


def axis_label(column: str) -> str:
    return _LABELS.get(column, column)


def tail_y(axes: Axes, decades: int = 6) -> None:
    """A logarithmic y axis from the largest value down."""
    if (top := axes.dataLim.y1) > 0:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(top / 10**decades, axes.dataLim.minposy / 2), 2 * top)


def name_axes(figure: Figure, x: str, y: str) -> None:
    x, y = axis_label(x), axis_label(y)
    if len(figure.axes) == 1:
        figure.axes[0].set(xlabel=x, ylabel=y)
    else:
        figure.supxlabel(x, fontsize=10)
        figure.supylabel(y, fontsize=10)


def cell_map(axes: Axes, cells: pd.DataFrame, norm: Normalize) -> QuadMesh:
    """Draw a table as coloured cells of equal size, whatever the spacing of its labels."""
    image = axes.pcolormesh(cells.to_numpy(), norm=norm, rasterized=cells.size > 500)
    for axis, ticks in ((axes.xaxis, cells.columns), (axes.yaxis, cells.index)):
        labels = [f"{tick:.4g}" for tick in ticks]
        fitting = 36 // (1 + max(map(len, labels))) if axis is axes.xaxis else _MOST_TICKS
        step = math.ceil(len(ticks) / min(fitting, _MOST_TICKS))
        axis.set_ticks(np.arange(len(ticks))[::step] + 0.5, labels[::step])
    axes.grid(visible=False)
    axes.tick_params(labelsize=8)
    return image


def heat_maps(frame: pd.DataFrame, x: str, y: str, value: str, panel: Sequence[str]) -> Figure:
    """`value` over x and y; where several cases share a cell, the largest."""
    parts = grouped(frame, panel)
    figure, grid = titled_panels([title for title, _ in parts])
    maps = [part.groupby([y, x])[value].max().astype(float).unstack() for _, part in parts]
    low, high = min(m.min().min() for m in maps), max(m.max().max() for m in maps)
    norm = LogNorm(low, high) if value in _LOGARITHMIC else Normalize(low - 0.5, high + 0.5)
    for axes, cells in zip(grid, maps, strict=True):
        image = cell_map(axes, cells, norm)
        if value == "iterations" and max(cells.shape) <= _MOST_TICKS:
            for (row, column), count in np.ndenumerate(cells.to_numpy()):
                ink = "white" if norm(count) < 0.55 else "black"
                text = "" if math.isnan(count) else f"{count:.0f}"
                axes.text(
                    column + 0.5, row + 0.5, text, color=ink, ha="center", va="center", size=8
                )
    name_axes(figure, x, y)
    whole = None if value in _LOGARITHMIC else MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, ax=grid, label=_LABELS[value], ticks=whole)
    return figure
