"""Exact solutions on the unit square: products of the gallery's bumps."""

import math

from truths import end_exponents

from fracmg import Problem2D


def product_of_bumps(
    beta: tuple[float, float], gamma: tuple[float, float], *, variable: bool = False
) -> Problem2D:
    """With `variable`, Kx = (1 + x)(1 + y) and Ky = 2 + x."""
    factors, sources = [], []
    for z, b, g in zip("xy", beta, gamma, strict=True):
        left, right, scale = end_exponents(b, g)
        factors.append(f"{z}^{left} * (1 - {z})^{right}")
        sources.append(str(scale * math.gamma(3 - b)))
        if variable and z == "x":  # the bump's flux is its source times x - right / (2 - β)
            sources[0] += f" * (1 + 2 * x - {right / (2 - b)}) * (1 + y)"
    source = f"{sources[0]} * {factors[1]} + {sources[1]} * {'(2 + x) * ' * variable}{factors[0]}"
    diffusivity = ("(1 + x) * (1 + y)", "2 + x") if variable else 1
    return Problem2D(beta, gamma, source, diffusivity, exact=" * ".join(factors))
