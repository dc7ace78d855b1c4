"""The preconditioner of PFCGS: T. Chan's circulants for the refined and the uniform block of A.

The circulant nearest to an m × m matrix B in the Frobenius norm (T. Chan, 1988) has the first
column

    c[k] = the mean of B[i, j] over i - j ≡ k (mod m).

The FFT diagonalises a circulant, so a solve with it divides by the transform of c. The
preconditioner is block diagonal. Its first block has the nodes between refined cells, and its
second the rest, starting from the joint: the node between the last refined cell and the first
uniform one.

This is a reconstruction: Donatelli et al. only say that it is T. Chan's, with two blocks.
"""

import numpy as np
from scipy import fft

from fracmg.linear.paper.toeplitz import ToeplitzStiffness
from fracmg.operators.stiffness import stiffness_block
from fracmg.support.arrays import Array, Map


def block_circulant_solver(matrix: ToeplitzStiffness) -> Map:
    """The map that applies the inverse of the preconditioner to a vector on the n inner nodes."""
    scale, refined = refined_column(matrix)
    spectra = [fft.rfft(column) for column in (refined, uniform_column(matrix)) if column.size]

    def solve(rhs: Array) -> Array:
        parts = [part for part in (scale * rhs[: scale.size], rhs[scale.size :]) if part.size]
        return np.concatenate(
            [
                fft.irfft(fft.rfft(b) / spectrum, b.size)
                for b, spectrum in zip(parts, spectra, strict=True)
            ]
        )

    return solve


def refined_column(matrix: ToeplitzStiffness) -> tuple[Array, Array]:
    """The scale that gives the block a unit diagonal, and the circulant of the scaled block.

    Unscaled, the rows of the smallest cells would make up the means alone.
    """
    cells = matrix.refined
    block = stiffness_block(matrix.diffusivity[:cells], matrix.top[:, :cells])
    scale, column = 1 / block.diagonal(), np.zeros(len(block))
    for i, row in enumerate(block):
        column += scale[i] / len(block) * np.roll(row[::-1], i + 1)
    return scale, column


def uniform_column(matrix: ToeplitzStiffness) -> Array:
    """The first column of the circulant of the uniform block, in O(n) operations.

    Along a diagonal of the block only K varies, so the sum of a diagonal follows from sums of K.
    """
    diffusivity = matrix.diffusivity[matrix.refined :]
    inner = diffusivity.size - 1  # nodes with uniform cells on both sides
    flux = np.append(matrix.first_row[:0:-1], matrix.first_column)  # by i - j, from -inner
    slope = np.diff(flux)
    offset = np.arange(1 - inner, inner)
    first, stop = np.maximum(offset, 0), inner + np.minimum(offset, 0)
    total = np.append(0, diffusivity.cumsum())
    inflow, outflow = total[stop] - total[first], total[stop + 1] - total[first + 1]
    sums = inflow * slope[:-1] - outflow * slope[1:]
    if matrix.refined == 0:
        return np.bincount(offset % inner, sums) / inner
    # The node at the joint adds a first row and column.
    size = inner + 1
    joint = np.eye(1, matrix.diffusivity.size - 1, matrix.refined - 1)[0]
    column = (matrix @ joint)[-size:]
    across = np.diff(matrix.top[-1, matrix.refined :]) * matrix.diffusivity[matrix.refined - 1]
    column[:0:-1] += diffusivity[0] * np.diff(matrix.first_row) - across
    return (column + np.bincount(offset % size, sums, minlength=size)) / size
