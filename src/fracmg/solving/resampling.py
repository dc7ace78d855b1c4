"""Extrapolated values as a result on a mesh of their own, with the flux that goes with them.

The flux q jumps or is singular wherever f is, but q - ∫ f is as smooth as u. So on a line that
rest is extrapolated along with u, as an array [time, node], and ∫ f is added again on the new mesh.
The integral starts at a `pivot`: a node that all the nested meshes share.
"""

from dataclasses import replace

import numpy as np

from fracmg.coefficients.features.sections import Chart
from fracmg.linear.flux_form import sums_from
from fracmg.meshing.mesh import Mesh
from fracmg.operators.load import load_of
from fracmg.problem.equation import Equation
from fracmg.solving.evolution import Evolution, Result, snapshots_of, solution_of, stored_flux
from fracmg.solving.solution import meshes_of
from fracmg.solving.time.forcing import JUST_BEFORE
from fracmg.support.arrays import Array


def smooth_flux(equation: Equation, result: Result, pivot: int) -> Array:
    """q - ∫ f at the nodes of a line; empty on a rectangle."""
    snapshots = snapshots_of(result)
    if len(meshes := meshes_of(snapshots[0])) == 2:
        return np.empty(0)
    rest = np.array(list(map(stored_flux, snapshots))) - _supplied(equation, meshes, pivot)
    padded = np.pad(rest, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, 1:] + padded[:, :-1]) / 2


def resampled(
    equation: Equation, result: Result, meshes: tuple[Mesh, ...], u: Array, rest: Array, pivot: int
) -> Result:
    """`result` with the values `u` on `meshes`, and the flux whose `smooth_flux` is `rest`."""
    old = snapshots_of(result)
    fluxes = list(map(stored_flux, old))
    if rest.size:
        fluxes = list((rest[:, 1:] + rest[:, :-1]) / 2 + _supplied(equation, meshes, pivot))
    frames = u if isinstance(result, Evolution) else [u]
    snapshots = tuple(
        solution_of(s.problem, meshes, values, q, s.residuals, "", result.error_estimate, s.time)
        for s, values, q in zip(old, frames, fluxes, strict=True)
    )
    return (
        replace(result, u=u, snapshots=snapshots) if isinstance(result, Evolution) else snapshots[0]
    )


def _supplied(equation: Equation, meshes: tuple[Mesh, ...], pivot: int) -> Array:
    """∫ f from the node `pivot` to the midpoints, at each time if that matters."""
    times = np.zeros(1) if equation.times is None else JUST_BEFORE * equation.times
    loads = np.zeros((1, meshes[0].n))
    for space, history in (
        part for part, end, _ in equation.supplies if not (end or part.is_injection)
    ):
        frames = []
        for time in times.tolist() if space.varies_in_time else [0.0]:
            chart = (
                Chart(equation.features)
                if equation.is_diffusion
                else equation.chart_at(space, time)
            )
            frames.append(load_of(space.fixing(t=time), chart, meshes, (True, True), "gauss")[1:-1])
        loads = loads + np.array(frames) * (history.at(times)[:, None] if history else 1)
    return loads[:, pivot - 1, None] / 2 + sums_from(pivot, loads)
