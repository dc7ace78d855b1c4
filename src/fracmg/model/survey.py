"""A problem's coefficients, and the features that they give its solution."""

import math
from functools import cached_property

import numpy as np

from fracmg.model.arrays import Array
from fracmg.model.coefficient import Profile
from fracmg.model.features.across import across, section_places
from fracmg.model.features.kinds import JUMP, SINGULAR, Features, as_in_a_flux, merged
from fracmg.model.features.of_function import SCAN
from fracmg.model.features.search import jittered
from fracmg.model.formula import Formula
from fracmg.model.mesh import Mesh, nodes_of
from fracmg.model.points import Points
from fracmg.model.problem import SIDES, Problem, end_of, profile_of
from fracmg.model.timing import formula_in_time, function_in_time

_CELLS_ACROSS_A_PEAK = 3
_PLACES_IN_A_SCAN = 200
_MOST_AMPLE = 2**20


class Survey:
    """Made anew for each solve, since a Python function may have changed since the last."""

    def __init__(self, problem: Problem, samples: int = SCAN, times: Array | None = None) -> None:
        """Without `times` the problem must be steady."""
        self.problem, self._samples, self.times = problem, samples, times
        self.horizon = None if times is None else float(times[-1])
        self.source = profile_of(problem, "source", self.horizon)
        self.diffusivity, self.velocity, self.reaction = (
            profile_of(problem, field) for field in ("diffusivity", "velocity", "reaction")
        )
        self.ends = [end_of(problem, side, self.horizon) for side in SIDES]
        for side, end in zip(SIDES, self.ends, strict=True):
            if times is None and not end.data.is_constant:
                raise ValueError(
                    f"{side} depends on t, so the problem has no steady solution; use evolve"
                )

    @property
    def is_pure_diffusion(self) -> bool:
        """Steady, with values at the ends and no other terms: the paper's equation."""
        plain = self.velocity.is_zero and self.reaction.is_zero and self.times is None
        return plain and all(end.is_value for end in self.ends)

    @cached_property
    def features(self) -> Features:
        """In order, with the ends. Near one, u has a term |x - c|^(2 - β + order)."""
        found = [self.source_features[0], Features.of(self.problem.breakpoints, SINGULAR)]
        if not self.reaction.is_constant:
            found.append(self.features_of(self.reaction))
        for profile in (self.diffusivity, self.velocity):
            if not profile.is_constant:
                found.append(as_in_a_flux(self.features_of(profile)))
        return merged(found, self.problem.domain)

    def features_of(self, profile: Profile) -> Features:
        return profile.features(self.problem.breakpoints, self._samples)

    @cached_property
    def source_features(self) -> tuple[Features, Features]:
        """Those that stay in place, and those that move."""
        if not self.source.varies_in_time:
            return self.features_of(self.source), Features.of([])
        places = section_places(self.events.at)
        return across(
            lambda t: self.features_of(self.source.fixing(t=t)), places, self.problem.domain
        )

    @cached_property
    def events(self) -> Features:
        """Where the source or the boundary data switch or pulse, along the time."""
        assert self.horizon
        found = [end.data.features((), SCAN) for end in self.ends]
        (start, end), source = self.problem.domain, self.source

        def at(share: float) -> dict[str, float]:
            return {"x": start + share * (end - start), "r": (1 - share) * (end - start)}

        if source.varies_in_time and isinstance(source.form, Formula):
            found.append(formula_in_time(source.form, dict(source.constants), self.horizon, at))
        elif source.varies_in_time:
            known = np.array(self.problem.breakpoints)
            x = np.concatenate(
                [jittered((start, end), _PLACES_IN_A_SCAN), known, (known[1:] + known[:-1]) / 2]
            )
            found.append(function_in_time(lambda t: source.form(x, end - x, t), self.horizon))
        return merged(found, (0, self.horizon))

    def unresolved(self, mesh: Mesh) -> str:
        """A warning if features lie too close together, or peaks are too narrow, for the cells."""
        at, order, width = self.features
        if at.size == 2 and np.isinf(width).all():
            return ""
        nodes = nodes_of(mesh, self.problem.domain).key()

        def cells(starts: Points, ends: Points) -> np.ndarray:
            return (
                np.searchsorted(nodes, ends.key(), "right")
                - np.searchsorted(nodes, starts.key())
                - 1
            )

        strength = np.minimum(order[:-1], order[1:])
        strength[[0, -1]] = order[[1, -2]]  # one feature near an end is not a crowd
        wanted = np.where(
            strength == SINGULAR, self._cells_between(), np.where(strength == JUMP, 2, 1)
        )
        crowded = (cells(Points.at(at[:-1]), Points.at(at[1:])) < wanted) & (at.size > 2)
        reach = np.where(np.isfinite(width), 2 * width, 0)
        narrow = (reach > 0) & (cells(Points(at, -reach), Points(at, reach)) < _CELLS_ACROSS_A_PEAK)
        if not (crowded.any() or narrow.any()):
            return ""
        place = at[narrow.argmax()] if narrow.any() else at[max(1, int(crowded.argmax()))]
        return (
            f"n = {mesh.n} is too small for the features of the coefficients, as near "
            f"x = {place:.6g}, so the error may be large; use accuracy, or the default mesh with "
            f"n of at least {max(self.ample_cells(), 2 * mesh.n + 2) - 1}"
        )

    def ample_cells(self) -> int:
        """A power of 2 that is well above what the features need."""
        needs = np.where(self.features.order[1:-1] == SINGULAR, self._cells_between(), 4).sum()
        return min(2 ** math.ceil(math.log2(8 * needs + 1)), _MOST_AMPLE)

    def _cells_between(self) -> float:
        """For a piece with singular ends: twice the exponent of its grading."""
        return min(max(8, 4 / (1 - self.problem.beta)), 80)
