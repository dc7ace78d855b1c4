"""The default mesh of steady diffusion between values: graded towards the features of u.

Such a solution is smooth but at the features of its coefficients, so they settle the mesh. Any
other equation takes its mesh from the solution, as `adaptation.py` describes.
"""

import numpy as np

from fracmg.coefficients.features.kinds import Features
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh, checked_unknowns
from fracmg.meshing.resolution import ample_cells, unresolved
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES


def default_unknowns(axes: int, *, timed: bool) -> int:
    """Along each axis, if the user names no size. A result that checks itself may take more."""
    return 1023 if axes == 1 else 127 if timed else 255


def default_mesh(equation: Equation, n: int, axis: int = 0) -> Mesh:
    features = strongest(equation.features[axis], checked_unknowns(n))
    return Layout.of(features, equation.beta[axis], order=2).fitted(n)


def sufficient_mesh(equation: Equation, n: int, most: int) -> Mesh:
    """That of a line with n unknowns, or with up to `most` if its features need more."""
    mesh = default_mesh(equation, n)
    if too_coarse(equation, (mesh,)):
        ample = ample_cells(equation.features[0], equation.beta[0])
        return default_mesh(equation, min(max(ample - 1, 2 * n + 1), most))
    return mesh


def strongest(features: Features, most: int) -> Features:
    """The ends and at most `most` inner features; if there are more, the weaker kinds go."""
    if features.at.size - 2 <= most:
        return features
    inner = 1 + np.argsort(features.order[1:-1], kind="stable")
    strong = inner[: np.count_nonzero(features.order[inner] < features.order[inner[most]])]
    return features.pick(np.sort([0, *strong, features.at.size - 1]))


def too_coarse(equation: Equation, meshes: tuple[Mesh, ...]) -> str:
    """A warning if a mesh has too few nodes for the features along its axis; else nothing."""
    return next(filter(None, map(unresolved, equation.features, equation.beta, meshes, AXES)), "")
