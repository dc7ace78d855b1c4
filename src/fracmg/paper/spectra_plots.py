"""Figures 1 to 3 of Donatelli et al., from a study's `spectra` section."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fracmg.analysis.spectra import critical_grading
from fracmg.report.plots.drawing import (
    MAX_PANELS,
    Plot,
    legend,
    line_panels,
    log_y,
    name_axes,
    panels,
    style,
)

_FALLS, _RISES = "#9ecae1", "#fde68a"


def spectra_plots(data: dict[str, pd.DataFrame]) -> Iterator[Plot]:
    drawers = {"asymmetry": _asymmetry, "sign_map": _sign_map, "eigenvalues": _eigenvalues}
    return (draw(data[kind]) for kind, draw in drawers.items() if kind in data)


def _asymmetry(data: pd.DataFrame) -> Plot:
    offsets = data["q"] - critical_grading(data["beta"])
    data = data.assign(
        series=[f"q = (2−β)/(1−β) {'−' if d < 0 else '+'} {abs(d):.6g}" for d in offsets]
    )
    figure = line_panels(data.rename(columns={"s": "s(n)"}), "n", "s(n)", ["series"], ["beta"])
    caption = (
        "s(n), the trace norm of the scaled skew part of A over n, on the mesh x^q, "
        "for q on either side of (2−β)/(1−β)."
    )
    return Plot("figure1_asymmetry", caption, figure)


def _sign_map(data: pd.DataFrame) -> Plot:
    coarse, fine = sorted(data["n"].unique())
    at = {n: part.pivot(index="q", columns="beta", values="s") for n, part in data.groupby("n")}
    rises = at[fine] > at[coarse]
    figure, (axes,) = panels(1)
    colours = ListedColormap([_FALLS, _RISES])
    axes.pcolormesh(
        rises.columns, rises.index, rises, cmap=colours, vmin=0, vmax=1, rasterized=True
    )
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    beta = np.linspace(0, 0.999, 500)
    (curve,) = axes.plot(beta, critical_grading(beta), color="#c1121f", label="q = (2−β)/(1−β)")
    regions = [
        Patch(color=colour, label=f"s({fine}) {relation} s({coarse})")
        for colour, relation in ((_RISES, ">"), (_FALLS, "<"))
    ]
    axes.legend(handles=[*regions, curve], loc="upper left", framealpha=1)
    name_axes(figure, "beta", "grading q")
    return Plot("figure2_sign_map", "Where s(n) falls and where it rises, on the mesh x^q.", figure)


def _eigenvalues(data: pd.DataFrame) -> Plot:
    parts = list(data.groupby(["beta", "q", "n"]))[:MAX_PANELS]
    figure, grid = panels(len(parts))
    for axes, ((beta, q, n), part) in zip(grid, parts, strict=True):
        index = np.arange(1, n + 1)
        curves = {
            "real": style(0, label="eigenvalues", linestyle="", markerfacecolor="none"),
            "symbol_coarse": style(1, label="symbol, coarse grid", marker="", linestyle="--"),
            "symbol_fine": style(6, label="symbol, fine grid", marker="", linewidth=0.8),
        }
        for column, look in curves.items():
            axes.plot(index, part[column], **look)
        log_y(axes)
        axes.set_title(f"β = {beta:g}, q = {q:g}, n = {n}", fontsize=10)
    name_axes(figure, "rank", "real part")
    legend(figure)
    caption = (
        "The sorted eigenvalues of h^(1−β) A on the mesh x^q, against sorted samples of the "
        "symbol on a coarse grid (√n × √n) and a fine one (n² × n², at most 4096²)."
    )
    return Plot("figure3_eigenvalues", caption, figure)
