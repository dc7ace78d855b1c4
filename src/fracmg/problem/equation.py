"""A problem's coefficients, and the features that they give its solution."""

from functools import cached_property

import numpy as np

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import SINGULAR, Features, as_in_a_flux, merged
from fracmg.coefficients.features.of_function import SCAN
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import across, section_places
from fracmg.coefficients.formula import Formula
from fracmg.meshing.mesh import Mesh
from fracmg.meshing.resolution import ample_cells, unresolved
from fracmg.problem.line import SIDES, Problem, end_of, profile_of
from fracmg.problem.times import formula_in_time, function_in_time
from fracmg.support.arrays import Array

_PLACES_IN_A_SCAN = 200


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
        return unresolved(self.features, self.problem.beta, mesh)

    def ample_cells(self) -> int:
        return ample_cells(self.features, self.problem.beta)
