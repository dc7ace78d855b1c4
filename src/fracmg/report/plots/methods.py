"""Plots with a panel for each problem and a line for each method.

Meshes differ by colour, and solvers by dashes and marker, so that the legend has an entry for each
mesh and each solver, and not for each pair. On a single mesh, the solvers take the colours.
"""

from collections.abc import Iterator

import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from fracmg.report.methods import FINENESS, SECTION, Comparison
from fracmg.report.omissions import left_out
from fracmg.report.plots.drawing import (
    MAX_LINES,
    MAX_PANELS,
    Dashes,
    LineKey,
    LineStyle,
    Plot,
    cases_by,
    grouped,
    label,
    line_panels,
    spread,
    style,
)

_MOST_MESHES = 20  # more than the palette has take the shades of a colour map, in their order
_MOST_PROBLEMS = 16  # in the plot of time, which has no other arrangement to fall back on
_DASHES: tuple[Dashes, ...] = "-", "--", ":", "-."
_MOST_LINEAR = 100  # iterations; on a linear axis, a method with more would flatten all the others
_NEUTRAL, _ALARM = "0.25", "#b3261e"


def has_room(comparison: Comparison, x: str) -> bool:
    """Whether a plot against x can show every problem and every method."""
    cases, panel = comparison.cases, [name for name in comparison.problem if name != x]
    limits = (panel, MAX_PANELS), (comparison.solver, MAX_LINES), (comparison.mesh, _MOST_MESHES)
    return x not in comparison.method and all(
        len(cases_by(cases, columns)) <= most for columns, most in limits
    )


def method_panels(comparison: Comparison, x: str, y: str, along: str = "") -> Figure:
    """y against x. A line has a gap where its method lost a case, and the panel counts those."""
    cases, panel = comparison.cases, [name for name in comparison.problem if name != x]
    drawn = cases.assign(**{y: cases[y].where(cases["converged"])})
    figure = line_panels(drawn, x, y, panel, comparison.method, _key(comparison), along)
    for axes, (_, part) in zip(figure.axes, cases_by(cases, panel), strict=True):
        if lost := (~part["converged"]).sum():
            words = f"no result for {lost} of {len(part)} cases"
            title = f"{axes.get_title()}\n{words}".strip()
            axes.set_title(title, fontsize=10, color=_ALARM)
        if y == "iterations" and axes.dataLim.y1 > _MOST_LINEAR:
            axes.set_yscale("symlog", linthresh=1, linscale=0.3)
            axes.set_ylim(-0.3, 2 * axes.dataLim.y1)
        elif y == "iterations" and axes.dataLim.y0 == 0:  # the frame would hide a direct solver
            axes.set_ylim(bottom=-0.04 * axes.get_ylim()[1])
    return figure


def time_plots(comparison: Comparison, error: str, note: str) -> Iterator[Plot]:
    """Work against precision, from the column `error`; the caption adds the `note` on errors."""
    cases, omitted = comparison.cases, ""
    if cases[error].isna().all():
        return
    for things, columns, most in (
        ("problems", comparison.problem, _MOST_PROBLEMS),
        ("solvers", comparison.solver, MAX_LINES),
        ("meshes", comparison.mesh, _MOST_MESHES),
    ):
        cases, words = spread(cases, columns, most, things)
        omitted += words
    figure = method_panels(comparison._replace(cases=cases), error, "seconds", FINENESS)
    caption = "Time against the largest nodal error; the nearer to the lower left, the better."
    yield Plot("time_vs_error", caption + comparison.timing + note + omitted, figure, SECTION)


def missing_by_method(why: str, comparison: Comparison, is_missing: pd.Series) -> str:
    """The sentence that names the methods with missing cases, those with the most first."""
    counts = [
        (missing, f"{name} ({missing} of {len(cases)} cases)")
        for name, cases in cases_by(comparison.cases, comparison.method)
        if (missing := is_missing[cases.index].sum())
    ]
    return left_out(why, [words for _, words in sorted(counts, key=lambda count: -count[0])])


def _key(comparison: Comparison) -> LineKey:
    """`auto` is both a solver and a mesh, so the legend has a heading for each kind."""
    cases = comparison.cases
    kinds = [("mesh", comparison.mesh), ("solver", comparison.solver)]
    (colour_heading, coloured), (dash_heading, dashed) = kinds if comparison.mesh else kinds[::-1]
    colours = {name: style(k) for k, (name, _) in enumerate(grouped(cases, coloured))}
    if len(colours) > MAX_LINES:
        for k, look in enumerate(colours.values()):
            look["color"] = to_hex(colormaps["viridis"](0.9 * k / (len(colours) - 1)))
    if not dashed:
        return LineKey(colours, {colour_heading: colours})
    dashes = {name: _dashed(k) for k, (name, _) in enumerate(grouped(cases, dashed))}
    looks = {}
    for name, part in grouped(cases, comparison.method):
        colour, dash = (label(columns, part[columns].iloc[0]) for columns in (coloured, dashed))
        looks[name] = dashes[dash] | {"color": colours[colour]["color"]}
    swatches = {name: look | {"marker": "", "linewidth": 3} for name, look in colours.items()}
    return LineKey(looks, {colour_heading: swatches, dash_heading: dashes})


def _dashed(index: int) -> LineStyle:
    """Hollow markers, since the lines of two methods often lie on one another."""
    dashes = _DASHES[index % len(_DASHES)]
    return style(index, color=_NEUTRAL, linestyle=dashes, markerfacecolor="none", markersize=4.5)
