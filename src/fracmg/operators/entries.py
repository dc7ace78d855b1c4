"""The entries of the operator L, for solvers that want more than its product.

Rows and columns count all nodes, those of a rectangle in the order of `u.ravel()`. The rows of
fixed nodes are left as they come; `System` drops them.
"""

import numpy as np
from scipy import sparse

from fracmg.operators.line import Bands, LineOperator
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.stiffness import bordered, stiffness_block
from fracmg.support.arrays import Array

Operator = LineOperator | RectangleOperator


def dense_entries(operator: Operator) -> Array:
    """All of L, as a square array."""
    if isinstance(operator, RectangleOperator):
        return operator.toarray().reshape(np.prod(operator.shape), -1)
    diffusivity, flux = operator.stiffness.scheme.diffusivity, operator.stiffness.dense_flux()
    matrix = stiffness_block(bordered(diffusivity), np.pad(flux, 1))
    local = _along_lines(_by_offset(operator.bands), (len(matrix),), 0).tocoo()
    matrix[local.row, local.col] += local.data
    return matrix


def near_entries(operator: Operator, reach: int) -> sparse.csr_array:
    """The entries of L between nodes that are at most `reach` apart along each axis."""
    if isinstance(operator, LineOperator):
        shape: tuple[int, ...] = (operator.stiffness.scheme.n + 2,)
        matrix = _line_entries(operator, reach, shape, 0)
    else:
        shape, (x, y) = operator.shape, operator.directions
        mass_x, mass_y = (
            _along_lines(_by_offset(direction.mass), shape, axis)
            for axis, direction in enumerate(operator.directions)
        )
        rate = sparse.diags_array(np.broadcast_to(operator.rate, shape).ravel())
        along_y = _line_entries(y.lines(), reach, shape, 1) + mass_y @ rate
        matrix = mass_y @ _line_entries(x.lines(), reach, shape, 0) + mass_x @ along_y
    return matrix if reach else sparse.diags_array(matrix.diagonal(), format="csr")


def _line_entries(
    lines: LineOperator, reach: int, shape: tuple[int, ...], axis: int
) -> sparse.csr_array:
    diffusion = lines.stiffness.scheme.diagonals(min(reach, shape[axis] - 1), ends=True)
    return _along_lines(diffusion, shape, axis) + _along_lines(_by_offset(lines.bands), shape, axis)


def _by_offset(bands: Bands) -> dict[int, Array]:
    return dict(enumerate(bands, start=-(len(bands) // 2)))


def _along_lines(
    diagonals: dict[int, Array], shape: tuple[int, ...], axis: int
) -> sparse.csr_array:
    """The matrix that couples each node with those at these offsets along `axis`.

    A diagonal is an array [..., node] with an entry for each row, as in `Scheme.diagonals`.
    """
    size = int(np.prod(shape))
    nodes = np.moveaxis(np.arange(size).reshape(shape), axis, -1)
    if not diagonals:
        return sparse.csr_array((size, size))
    parts = []
    for offset, entries in diagonals.items():
        rows = np.arange(max(0, -offset), shape[axis] - max(0, offset))
        values = np.broadcast_to(entries, nodes.shape)[..., rows]
        parts.append(
            [part.ravel() for part in (values, nodes[..., rows], nodes[..., rows + offset])]
        )
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(size, size))
