"""Errors and error estimates of the defaults, on the gallery."""

from functools import partial
from itertools import product

import numpy as np
from measure import at_least, at_most, seconds
from truths import end_exponents

from fracmg import Mesh, Problem, gallery, solve


def gallery_errors() -> None:
    problems = [
        getattr(gallery, name)(beta / 10, gamma / 10)
        for name, beta, gamma in product(gallery.__all__, range(1, 10), range(11))
    ]
    at_most("largest error at n = 1023", max(solve(problem).error for problem in problems), 1e-4)
    stalled = solve(gallery.power(0.9), mesh=Mesh.graded(1023, 19))
    at_most("error at beta = 0.9 on Mesh.graded(1023, 19)", stalled.error, 5e-6)
    runs = [(wanted, solve(p, accuracy=wanted)) for p, wanted in product(problems, (1e-3, 1e-6))]
    ratios = [solution.error_estimate / solution.error for _, solution in runs]
    at_least("smallest estimate / error", min(ratios), 1 / 3)
    at_most("largest estimate / error", max(ratios), 3)
    at_most("error / accuracy asked for", max(s.error / wanted for wanted, s in runs), 1)


def nine_digits() -> None:
    """K = 1 + x, with the source that makes the gallery's bump exact."""
    ratios, errors = [], []
    for beta, gamma in product((0.1, 0.3, 0.5, 0.7, 0.9), (0, 0.25, 0.5, 0.8, 1)):
        bump, wanted = gallery.bump(beta, gamma), 1e-9 if beta < 0.8 else 1e-7
        a, b, _ = end_exponents(beta, gamma)
        source = f"{bump.source} * (1 + 2 * x - {b / (a + b)})"
        problem = Problem(beta, gamma, source, "1 + x", exact=bump.exact)
        works = partial(solve, problem, accuracy=wanted), partial(solve, problem, 4095)
        accurate, plain = seconds(*works, repeats=3)
        solution, x = works[0](), np.linspace(0, 1, 100_001)
        errors.append(max(solution.error, np.abs(solution(x) - x**a * (1 - x) ** b).max()) / wanted)
        ratios.append((accurate / plain, accurate))
    print(f"  at most {max(time for _, time in ratios):.2f} s")
    at_most("error / accuracy asked for", max(errors), 1)
    at_most("time / that of a solve at n = 4095", max(ratios)[0], 10)
