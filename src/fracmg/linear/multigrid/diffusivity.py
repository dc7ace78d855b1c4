"""Turn a solver for K = 1 into one for any K, so that coarse levels need not resolve K.

In flux form (`flux_form`), the n + 1 jumps v of u satisfy W v + g + c / K = 0, where g is the
reduced flux and c an unknown constant. A solve for K = 1 with the load diff(g) gives jumps for
which W v + g is some constant, called the offset. One more such solve, done once with 1 / K in
place of g, gives a second solution and its offset. Subtracting the multiple of the second that
cancels the offset of the first leaves the solution for K.

An offset is computed as the integral of W v + g over the unit interval, which takes no product with
W.
"""

import numpy as np

from fracmg.operators.kernel import line_flux, sums_after, sums_before
from fracmg.operators.stiffness import Scheme, jumps_of
from fracmg.support.arrays import Array, Map


def with_diffusivity(scheme: Scheme, solve_unit: Map) -> Map:
    """The map from a reduced flux to u for the scheme's K, given the map from b to u for K = 1."""
    diffusivity, widths = scheme.diffusivity, scheme.widths
    if np.ptp(diffusivity) == 0:
        return lambda reduced_flux: solve_unit(np.diff(reduced_flux))
    reference = scheme.reference_cell
    # The integral of each column of W, which is the flux of a line under the adjoint operator.
    x, r = sums_before(widths) + widths / 2, sums_after(widths) + widths / 2
    column_integrals = line_flux(x, r, scheme.beta, 1 - scheme.gamma)

    def respond(flux: Array) -> tuple[Array, float]:
        """The u for K = 1 and the reduced flux `flux`, with its offset."""
        values = solve_unit(np.diff(flux))
        return values, float(widths @ flux + column_integrals @ jumps_of(values))

    unit_values, unit_offset = respond(diffusivity[reference] / diffusivity)

    def solve(reduced_flux: Array) -> Array:
        values, offset = respond(reduced_flux)
        return values - offset / unit_offset * unit_values

    return solve
