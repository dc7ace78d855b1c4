"""Which quantities of a study are only rounding noise, such as the flux through a closed end.

A quantity cannot be judged by its own size, so each is measured against the scale that its case's
solution gives it. With U the largest |u| and L the length of the domain, that is U for a value of
u, L for a place and U L for the integral. For a flux it is the largest of the fluxes at hand: those
through the ends, U |v| of advection, U K L^(β-1) of diffusion, and |∫ u| times the rate c of decay
or over the duration of the run. On a rectangle, integrals and fluxes also take the length along y.
On an infinite domain, L is the width of the plume, which on a line is |∫ u| / U.
"""

import numpy as np
import pandas as pd

from fracmg.study.reading.definition import Study

# Shares of a quantity's scale. Values of u can be right far down a tail. The other quantities come
# from differences, which amplify rounding: the flux at an infinite end is near 1e-10, and not 0.
_NOISE_OF_U, _NOISE = 1e-12, 1e-8


def rounding_noise(cases: pd.DataFrame, study: Study) -> list[str]:
    """The quantities that are noise in every case. One that is exactly 0 throughout is not."""
    return [
        name
        for name, scale in scales_of(cases, study).items()
        if _is_noise(cases[name], (_NOISE_OF_U if name.startswith("u") else _NOISE) * scale)
    ]


def scales_of(cases: pd.DataFrame, study: Study) -> dict[str, pd.Series]:
    """The scale of each quantity in each case; NaN where the results do not give one."""
    size, mass = cases[["u_min", "u_max"]].abs().max(axis=1), _sizes(cases, "integral")
    plume = (mass / size) ** (1 / study.dimensions)
    length, width = _lengths(cases["domain"]).fillna(plume), pd.Series(1.0, cases.index)
    if study.dimensions == 2:
        domains = cases.get("domain_y", cases["domain"])
        width = _lengths(domains.where(domains != "", cases["domain"])).fillna(plume)
    fluxes = [
        _sizes(cases, "flux_left"),
        _sizes(cases, "flux_right"),
        size * width * _sizes(cases, "velocity"),
        size * width * _sizes(cases, "diffusivity") * length ** (cases["beta"] - 1),
        mass * _sizes(cases, "reaction"),
    ]
    if study.questions.times:
        fluxes.append(mass / study.questions.times.columns["t"][-1])
    flux = pd.concat(fluxes, axis=1).max(axis=1)
    scales = dict.fromkeys([*study.questions.probe_columns(), "u_min", "u_max"], size)
    scales |= {"x_max": length} | ({"y_max": width} if study.dimensions == 2 else {})
    return scales | {"integral": size * length * width, "flux_left": flux, "flux_right": flux}


def _is_noise(values: pd.Series, floor: pd.Series) -> bool:
    is_nonzero = values.abs() > 0
    return bool(is_nonzero.any() and (values.abs() <= floor)[is_nonzero].all())


def _sizes(cases: pd.DataFrame, column: str) -> pd.Series:
    """NaN, which gives no scale, where the column is missing, infinite or holds a formula."""
    cells = cases[column] if column in cases else pd.Series(np.nan, cases.index)
    return pd.to_numeric(cells, errors="coerce").abs().replace(np.inf, np.nan)


def _lengths(domains: pd.Series) -> pd.Series:
    """From texts such as "[0, 1]"; NaN for an infinite domain."""
    ends = domains.str.extract(r"\[(.+), (.+)\]").astype(float)
    return (ends[1] - ends[0]).replace(np.inf, np.nan)
