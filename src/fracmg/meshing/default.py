"""The mesh that suits a problem."""

from collections.abc import Callable, Sequence

import numpy as np

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import SINGULAR, SMOOTH, Features, merged
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh, checked_unknowns
from fracmg.meshing.plumes import Medium, following_plumes
from fracmg.problem.equation import Survey
from fracmg.problem.line import profile_of
from fracmg.support.arrays import Array, Map
from fracmg.support.points import Points

_THINNEST_LAYER = 1e-100  # of the domain
_WIDE_PEAK = 0.03  # of the domain
_TRACE = 1e-6  # of a coefficient's largest value


def auto_mesh(survey: Survey, n: int) -> Mesh:
    """The default mesh."""
    return fitted_mesh(
        lambda features: layout_for(survey, features, order=2),
        survey.features,
        survey.problem.beta,
        n,
    )


def fitted_mesh(
    lay_out: Callable[[Features], Layout], features: Features, beta: float, n: int
) -> Mesh:
    """If there are more features than nodes, the weaker ones are left out."""
    if features.at.size - 2 > checked_unknowns(n):
        inner = 1 + np.argsort(features.order[1:-1], kind="stable")
        strong = inner[: np.count_nonzero(features.order[inner] < features.order[inner[n]])]
        features = features.pick(np.sort([0, *strong, features.at.size - 1]))
    layout = lay_out(features)
    if layout.cuts.size - 2 > n:  # there is no room for the initial value's features too
        layout = Layout.of(features, beta, order=2)
    return layout.fitted(n)


def sufficient_mesh(survey: Survey, n: int, most: int) -> Mesh:
    """The default mesh with n unknowns, or with up to `most` if its features need more."""
    mesh = auto_mesh(survey, n)
    if survey.unresolved(mesh):
        return auto_mesh(survey, min(max(survey.ample_cells() - 1, 2 * n + 1), most))
    return mesh


def without_wide_peaks(features: Features) -> Features:
    """Nested meshes resolve those as they are."""
    return features.pick(
        (features.order < SMOOTH) | (features.width < _WIDE_PEAK * np.ptp(features.at))
    )


def layout_for(survey: Survey, features: Features, order: float) -> Layout:
    problem = survey.problem
    if survey.is_pure_diffusion:
        return Layout.of(features, problem.beta, order)
    medium = Medium(
        problem.beta,
        problem.gamma,
        _along(survey.diffusivity),
        _along(survey.velocity),
        problem.domain,
    )
    layers = layer_widths(medium, _along(survey.reaction), features)
    layers[[0, -1]] = np.where([end.is_outflow for end in survey.ends], np.inf, layers[[0, -1]])
    layout = Layout.of(
        features._replace(width=np.minimum(features.width, layers)), problem.beta, order
    )
    if (times := survey.times) is None:
        return layout
    initial = profile_of(problem, "initial")

    def is_fed(side: int, distance: float) -> bool:
        timed = (survey.source.fixing(t=share * times[-1]) for share in (0.31, 0.77))
        sampled = [_along(profile) for profile in (initial, *timed)]
        return not survey.ends[side].data.is_zero or reaches_an_end(
            sampled, problem.domain, side, distance
        )

    starts = merged([survey.features_of(initial)], problem.domain)
    others = Features(*map(np.append, *survey.source_features))
    return following_plumes(layout, medium, starts, others, is_fed, ages(times, survey.events))


def layer_widths(medium: Medium, reaction: Map, features: Features) -> Array:
    """At each singular place, the distance where advection or reaction overtakes diffusion."""
    beside = features.at + np.ptp(medium.domain) * np.array([[-1e-9], [1e-9]])
    k, v, c = (
        np.abs(f(beside.ravel())).reshape(2, -1)
        for f in (medium.diffusivity, medium.velocity, reaction)
    )
    with np.errstate(all="ignore"):
        widths = np.fmin(
            (k / v) ** (1 / (1 - medium.beta)), (k / c) ** (1 / (2 - medium.beta))
        ).min(axis=0)
    return np.where(
        features.order == SINGULAR, np.fmax(widths, _THINNEST_LAYER * np.ptp(medium.domain)), np.inf
    )


def ages(times: Array, events: Features) -> tuple[float, float]:
    """How soon after the start or a switch a run is looked at, and how long it lasts."""
    times = times[times > 0]
    switches = events.at[:-1][events.order[:-1] < SMOOTH]
    since = times - switches[np.searchsorted(switches, times * (1 - 1e-9)) - 1]
    return float(min(since.min(), events.width.min())), float(times[-1])


def reaches_an_end(
    coefficients: Sequence[Map], domain: tuple[float, float], side: int, distance: float
) -> bool:
    size = np.ptp(domain)
    near = domain[side] + (1 - 2 * side) * min(distance, size / 4) * np.array([0.1, 1, 3])
    x = np.append(near, domain[0] + size * np.linspace(0.001, 0.999, 101))
    sizes = [np.nan_to_num(np.abs(coefficient(x))) for coefficient in coefficients]
    return any(values[:3].max() > _TRACE * values.max() for values in sizes)


def _along(profile: Profile) -> Map:
    """Values at places that may be the ends."""
    start, end = profile.domain
    margin = 1e-9 * (end - start)
    return lambda x: profile(Points.at(np.clip(x, start + margin, end - margin)), finite=False)
