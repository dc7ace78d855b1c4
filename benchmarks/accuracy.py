"""Errors and error estimates of the defaults, on the gallery."""

from itertools import product

from measure import at_least, at_most

from fracmg import Mesh, gallery, solve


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
