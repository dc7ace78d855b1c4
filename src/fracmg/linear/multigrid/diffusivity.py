"""From a solver for K = 1 to one for any K.

In one dimension the flux is q = c + cumsum(b), so A u = b is the equation for K = 1 with the
flux q / K, up to the one number c. Coarse levels then need not resolve K, however it jumps.
"""

import numpy as np

from fracmg.operators.kernel import line_flux, sums_after, sums_before
from fracmg.operators.stiffness import Scheme, jumps_of
from fracmg.support.arrays import Array, Map


def with_diffusivity(scheme: Scheme, solve_unit: Map) -> Map:
    """The solution for a reduced_flux, from `solve_unit`, which takes a load."""
    diffusivity, widths = scheme.diffusivity, scheme.widths
    if np.ptp(diffusivity) == 0:
        return lambda reduced_flux: solve_unit(np.diff(reduced_flux))
    reference = scheme.reference_cell
    # The integral of each column of W, which is the flux of a line under the adjoint operator.
    x, r = sums_before(widths) + widths / 2, sums_after(widths) + widths / 2
    column_integrals = line_flux(x, r, scheme.beta, 1 - scheme.gamma)

    def respond(flux: Array) -> tuple[Array, float]:
        """The u whose flux is `flux` but for a constant, and that constant."""
        values = solve_unit(np.diff(flux))
        return values, float(widths @ flux + column_integrals @ jumps_of(values))

    unit_values, unit_offset = respond(diffusivity[reference] / diffusivity)

    def solve(reduced_flux: Array) -> Array:
        values, offset = respond(reduced_flux)
        return values - offset / unit_offset * unit_values

    return solve
