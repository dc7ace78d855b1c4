"""Problems on (0, 1) with K = 1 whose exact solutions are known, for any β and γ.

Each is -((γ I₊^β + (1-γ) I₋^β) u')' = f with given values at the ends. In the formulas r = 1 - x.
Unless f is made to prevent it, u behaves as x^a at the left end and as r^b at the right, where a +
b = 2 - β and (1-γ) sin πa = γ sin πb.
"""

import math

from fracmg.problem.problems import Problem

__all__ = ["bump", "power", "ramp", "smooth"]


def power(beta: float, gamma: float = 0.5) -> Problem:
    """u = x^(1-β): the test problem of Donatelli et al., who credit it to Jia and Wang.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    gamma : float
        The weight γ of the left-sided integral, in [0, 1].

    Returns
    -------
    Problem
        The problem, with its solution as `exact`.
    """
    source = "(1 - gamma) * (1 - beta) / (Gamma(beta) * x * r^(1 - beta))"
    return Problem(beta, gamma, source, right=1, exact="x^(1 - beta)")


def ramp(beta: float, gamma: float = 0.5) -> Problem:
    """No source; u rises from 0 to 1 as an incomplete beta function, singular at both ends.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    gamma : float
        The weight γ of the left-sided integral, in [0, 1].

    Returns
    -------
    Problem
        The problem, with its solution as `exact`.
    """
    a, b = _end_exponents(beta, gamma)
    exact = f"where(x < r, betainc({a!r}, {b!r}, x), 1 - betainc({b!r}, {a!r}, r))"
    return Problem(beta, gamma, right=1, exact=exact)


def bump(beta: float, gamma: float = 0.5) -> Problem:
    """A constant source and zero ends; u = x^a (1-x)^b with a + b = 2 - β.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    gamma : float
        The weight γ of the left-sided integral, in [0, 1].

    Returns
    -------
    Problem
        The problem, with its solution as `exact`.
    """
    a, b = _end_exponents(beta, gamma)
    # -sin π(a+b) / (sin πa + sin πb), in a form that does not become 0/0 as β → 0
    factor = math.cos(math.pi * beta / 2) / math.cos(math.pi * (a - b) / 2)
    return Problem(beta, gamma, factor * math.gamma(3 - beta), exact=f"x^{a!r} * r^{b!r}")


def smooth(beta: float, gamma: float = 0.5) -> Problem:
    """u = x²(1-x)², which has no singularity.

    Parameters
    ----------
    beta : float
        The order β of the fractional integrals, in (0, 1).
    gamma : float
        The weight γ of the left-sided integral, in [0, 1].

    Returns
    -------
    Problem
        The problem, with its solution as `exact`.
    """

    def one_side(z: str) -> str:
        # I^β of u'' = 2 - 12 z + 12 z², term by term.
        terms = f"2 - 12 * {z} / (1 + beta) + 24 * {z}^2 / ((1 + beta) * (2 + beta))"
        return f"{z}^beta * ({terms}) / Gamma(1 + beta)"

    source = f"-gamma * {one_side('x')} - (1 - gamma) * {one_side('r')}"
    return Problem(beta, gamma, source, exact="(x * r)^2")


def _end_exponents(beta: float, gamma: float) -> tuple[float, float]:
    """a and b with a + b = 2 - β and (1-γ) sin πa = γ sin πb."""
    checked = Problem(beta, gamma)
    angle, gamma = math.pi * checked.beta, checked.gamma
    shift = math.atan2(gamma * math.sin(angle), 1 - gamma + gamma * math.cos(angle)) / math.pi
    return 1 - shift, 1 - checked.beta + shift
