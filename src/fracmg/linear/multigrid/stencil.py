"""The smoother of Galerkin's scheme on a rectangle: an exact solve with its nine-point stencil.

The operator is L = My Lx + Mx Ly + Mx My c, on arrays u[i, j] over all nodes. Let B be the same
with Lx and Ly cut to their three central diagonals. A smoothing step is u += B⁻¹ (b - L u).

B holds all of the mass, the advection, the reaction and the leaks, and at β = 0 it is L itself.
Only the tails of the diffusion are left out, so the step bears large Péclet numbers and stretched
cells. For N nodes, the sparse factors of B cost O(N^1.5), and a step O(N log N).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fracmg.operators.line import Bands, Direction
from fracmg.operators.rectangle import RectangleOperator
from fracmg.support.arrays import Array, Map


def stencil_solver(operator: RectangleOperator) -> Map:
    """Factorise B, and return the map from r to B⁻¹ r, which is zero at the fixed edges."""
    matrix, shape = _stencil(operator), operator.shape
    free = np.flatnonzero(operator.without_edges(np.ones(shape)))
    matrix = matrix[free][:, free]
    scale = 1 / abs(matrix).sum(axis=1)
    # Pivots stay on the diagonal, since exchanging rows would fill the factors.
    factors = splu(
        (sparse.diags_array(scale) @ matrix).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )

    def solve(rhs: Array) -> Array:
        u = np.zeros(rhs.size)
        u[free] = factors.solve(rhs.ravel()[free] * scale)
        return u.reshape(shape)

    return solve


def central_bands(direction: Direction) -> Bands:
    """The three central diagonals of the operator along an axis, as [3, line or 1, node]."""
    bands = np.array(list(direction.scheme.diagonals(1, ends=True).values()))
    return bands + direction.bands if direction.bands.size else bands


def _stencil(operator: RectangleOperator) -> sparse.csr_array:
    """B on all nodes, numbered as in `u.ravel()`."""
    (x, y), shape = operator.directions, operator.shape
    size = shape[0] * shape[1]

    def spread(bands: Bands, step: int) -> sparse.csr_array:
        before, on, after = np.broadcast_to(bands, (3, *shape)).reshape(3, size)
        return sparse.diags_array(
            [before[step:], on, after[:-step]], offsets=[-step, 0, step], format="csr"
        )

    mass_x, mass_y = spread(x.mass[:, :, None], shape[1]), spread(y.mass[:, None], 1)
    along_x, along_y = (
        spread(central_bands(x).swapaxes(1, 2), shape[1]),
        spread(central_bands(y), 1),
    )
    rate = sparse.diags_array(np.broadcast_to(operator.rate, shape).ravel())
    return mass_y @ along_x + mass_x @ (along_y + mass_y @ rate)
