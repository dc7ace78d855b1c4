"""Seeded problems of transport, drawn as users would state them, each with its true solution."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from products import product_of_bumps
from transport_truths import Column, Medium, Signal, hot_edge, leak, plume, ramp
from truths import Array, end_exponents

from fracmg import Flux, Outflow, Problem, Problem2D, Table
from fracmg.problem.ends import Boundary

_CUT = 1e-6  # about the most that a finite end changes a plume, as a share of its peak
_FINEST_IF_CUT = 3e-5
_WIDEST = 5e3  # widths from a plume to a finite end
_AREAS = {"point": 1.0, "box": 2.0, "triangle": 1.0, "gaussian": math.sqrt(math.pi)}


class Case(NamedTuple):
    kind: str
    build: Callable[[], Problem | Problem2D]
    times: Array | None  # None if it is steady
    truth: Callable[..., Array]  # of the time, x and perhaps y
    peaks: Sequence[Sequence[float]] = ((), ())  # along each axis, since a mesh may miss them
    finest: float = 1e-6  # the smallest share of the range that the truth can judge
    jumps: Sequence[tuple[float, float]] = ()  # where u has no one value

    @property
    def problem(self) -> Problem | Problem2D:
        return self.build()


class Units(NamedTuple):
    """A run lasts one `time`, in which a point spreads to one `length`."""

    length: float
    time: float
    origin: float


class Release(NamedTuple):
    place: float
    mass: float
    shape: str = "point"
    size: float = 0.0
    start: float = 0.0
    duration: float = 0.0

    @property
    def height(self) -> float:
        return self.mass / (_AREAS[self.shape] * (self.size or 1))

    def formula(self, axis: str = "x") -> str:
        at, size, start = self.place, self.size, self.start
        text = {
            "point": f"delta({axis} - {at})",
            "box": f"({at - size} < {axis} < {at + size})",
            "triangle": f"max(0, 1 - abs({axis} - {at}) / {size})",
            "gaussian": f"exp(-(({axis} - {at}) / {size})^2)",
        }[self.shape]
        if self.duration:
            text += f" * ({start} < t < {start + self.duration}) / {self.duration}"
        elif start:
            text += f" * delta(t - {start})"
        return f"{self.height} * {text}".replace("- -", "+ ")

    def initial(self, x: Array) -> Array:
        z = np.abs(x - self.place) / self.size
        shapes = {"box": z < 1, "triangle": np.maximum(0, 1 - z), "gaussian": np.exp(-(z**2))}
        return self.height * shapes[self.shape]

    def u(self, medium: Medium, time: float, x: Array) -> Array:
        age, x = time - self.start, x - self.place
        if age <= 0:
            return np.zeros(x.shape)
        if self.duration:
            return self.mass / self.duration * leak(medium, max(age - self.duration, 0), age, x)
        return self.mass * plume(medium, age, x, self.shape, self.size)


class End(NamedTuple):
    place: float
    condition: Boundary | None  # None at infinity


def line_case(seed: int) -> Case:
    random = np.random.default_rng([1, seed])
    kinds = [_releases, _sources, _inlet, _made_to_order]
    return kinds[random.choice(4, p=[0.42, 0.18, 0.32, 0.08])](random, _units(random))


def rectangle_case(seed: int) -> Case:
    random = np.random.default_rng([2, seed])
    kinds = [_plane_plume, _plane_plume, _plane_plume, _channel, _channel, _bumps, _plate, _wall]
    return kinds[seed % len(kinds)](random, _units(random))


def _releases(random: Generator, units: Units) -> Case:
    medium, times = _medium(random, units), _times(random, units)
    count = random.choice([1, 2, 3, 5, 13], p=[0.6, 0.17, 0.1, 0.08, 0.05])
    shapes = ["point"] if random.random() < 0.4 else list(_AREAS)[random.integers(2) :]
    places = _places(random, units, count)
    releases = [_release(random, medium, times, at, random.choice(shapes)) for at in places]
    return _whole_line(random, "release", medium, times, releases)


def _sources(random: Generator, units: Units) -> Case:
    medium, times = _medium(random, units), _times(random, units)
    releases, running, marks = [], random.random() < 0.5, np.append(0, times)
    for k, place in enumerate(_places(random, units, random.integers(1, 3 if running else 4))):
        gap = random.integers(len(times)) if k else 0  # u is not zero at the first time
        start = marks[gap] + random.uniform(0.1, 0.6) * (marks[gap + 1] - marks[gap])
        duration = _log_uniform(random, 0.05, 1.5) * units.time
        if medium.beta > 0.6:  # `leak` is slow at the cusp |x|^(1-β) of a source that is still on
            duration = random.uniform(0.1, 0.7) * (marks[gap + 1] - start)
        mass = random.uniform(1, 5)
        releases.append(Release(place, mass, start=start, duration=duration * running))
    case = _whole_line(random, "leak" if running else "injection", medium, times, releases)
    return case._replace(finest=max(case.finest, 1e-5 * running))


def _whole_line(
    random: Generator, kind: str, medium: Medium, times: Array, releases: list[Release]
) -> Case:
    level = 0.0
    if random.random() < 0.25:
        level = _log_uniform(random, 0.1, 1e5) * releases[0].mass / medium.width(times[-1])
        kind += ", background"
    left, right = _far_ends(random, medium, times[-1], releases, level)
    domain, first = (left.place, right.place), releases[0]
    formula = " + ".join(release.formula() for release in releases)
    fields = {"initial": f"{level} + {formula}" if level else formula}
    if first.start:
        fields = {"source": formula, "initial": level}
    elif len(releases) == 1 and first.shape == "triangle" and np.isfinite(domain).all():
        x = [domain[0], *(first.place + first.size * np.array([-1, 0, 1])), domain[1]]
        fields, kind = {"initial": Table(x, level + first.height * np.eye(5)[2])}, kind + ", table"
    elif all(release.size for release in releases) and random.random() < 0.5:
        narrow = [r for r in releases if r.size < 1e-3 * (domain[1] - domain[0])]
        fields = {
            "initial": lambda x: level + sum(release.initial(x) for release in releases),
            "breakpoints": [r.place + side * r.size for r in narrow for side in (-1, 0, 1)],
        }
        kind += ", function"

    def truth(time: float, x: Array) -> Array:
        return level * math.exp(-medium.reaction * time) + sum(
            release.u(medium, time, x) for release in releases
        )

    fields |= _conditions(left=left, right=right)
    build = partial(Problem, **medium._asdict(), domain=domain, **fields)
    case = Case(kind, build, times, truth, [_peaks(medium, times, releases)])
    return case._replace(finest=_FINEST_IF_CUT) if np.isfinite(domain).any() else case


def _inlet(random: Generator, units: Units) -> Case:
    """A column that is fed at one end. For γ = 1 that is the right one."""
    kind = random.choice(["constant", "pulse", "delta", "fading", "tide", "table", "steps"])
    column, inlet, outlet = _column(random, units, kind, plain=False)
    medium, side = column.medium, random.choice([1, -1], p=[0.75, 0.25])
    near, far = End(units.origin, inlet), outlet._replace(place=units.origin + side * outlet.place)
    left, right = (near, far)[::side]
    if side < 0:
        medium = medium._replace(gamma=1 - medium.gamma, velocity=-medium.velocity)
    ends = _conditions(left=left, right=right)
    build = partial(Problem, **medium._asdict(), domain=(left.place, right.place), **ends)
    length = abs(far.place - near.place)  # as it is after rounding
    column = column._replace(length=length) if column.length < math.inf else column
    name = f"{'value' if column.transfer is None else 'flux'} inlet, {kind}"
    return Case(name, build, _times(random, units), lambda t, x: column(t, abs(x - units.origin)))


def _made_to_order(random: Generator, units: Units) -> Case:
    """u = g(t) (1 + 3z² - 2z³) with z in (0, 1), which gives any γ ends that matter."""
    medium, times = _medium(random, units, farthest=10), _times(random, units)
    beta, gamma, diffusivity, velocity, reaction = medium
    start, length = units.origin, units.length * random.uniform(1, 10)
    end, rate = start + length, random.uniform(0.3, 3) / units.time
    z, rest = f"((x - {start}) / {end - start})", f"(({end} - x) / {end - start})"
    g, shape = f"exp(-{rate} * t)", f"(1 + 3 * {z}^2 - 2 * {z}^3)"
    scale = 6 * diffusivity * length ** (beta - 1)

    def bend(z: str) -> str:  # the derivative of I₊^β z (1 - z)
        return (
            f"({z}^{beta} / {math.gamma(1 + beta)} - {z}^{1 + beta} * {2 / math.gamma(2 + beta)})"
        )

    source = (
        f"{g} * ({reaction - rate} * {shape} + {6 * velocity / length} * {z} * {rest}"
        f" - {scale / length} * ({gamma} * {bend(z)} - {1 - gamma} * {bend(rest)}))"
    )
    dispersed, ends = scale * beta / math.gamma(3 + beta), {}
    for side, u, inflow in [
        ("left", 1, velocity - (1 - gamma) * dispersed),
        ("right", 2, gamma * dispersed - 2 * velocity),
    ]:
        transfer = abs(velocity) + random.uniform(0, 1) * scale
        flux = Flux(f"{inflow + transfer * u} * {g}", transfer)
        ends[side] = flux if random.random() < 0.6 else f"{u} * {g}"

    def truth(time: float, x: Array) -> Array:
        z = (x - start) / (end - start)
        return math.exp(-rate * time) * (1 + 3 * z**2 - 2 * z**3)

    fields = {"source": source, "initial": shape, "domain": (start, end), **ends}
    return Case("made to order", partial(Problem, **medium._asdict(), **fields), times, truth)


def _plane_plume(random: Generator, units: Units) -> Case:
    along = _medium(random, units, farthest=30 if random.random() < 0.25 else 10)
    narrow = Units(units.length * _log_uniform(random, 0.1, 1), units.time, 0.0)
    across = _medium(random, narrow, farthest=2, beta=along.beta if random.random() < 0.6 else None)
    media, times = (
        (along, across._replace(reaction=0.0)),
        _times(random, units, most=5, decades=1.5),
    )
    shape, count = random.choice(["point", "gaussian", "box"]), random.choice([1, 1, 2])
    xs, ys = (
        [_release(random, medium, times, place, shape) for place in _places(random, scales, count)]
        for medium, scales in zip(media, (units, narrow), strict=True)
    )
    left, right = _far_ends(random, along, times[-1], xs)
    bottom, top = _far_ends(random, across, times[-1], ys)
    pairs = list(zip(xs, ys, strict=True))

    def truth(time: float, x: Array, y: Array) -> Array:
        return sum(a.u(media[0], time, x) * b.u(media[1], time, y) for a, b in pairs)

    build = _rectangle(
        media,
        domain=((left.place, right.place), (bottom.place, top.place)),
        initial=" + ".join(f"{a.formula()} * {b.formula('y')}" for a, b in pairs),
        **_conditions(left=left, right=right, bottom=bottom, top=top),
    )
    peaks = [_peaks(along, times, xs), _peaks(across, times, ys)]
    return Case(f"plume, {shape}", build, times, truth, peaks, _FINEST_IF_CUT)


def _channel(random: Generator, units: Units) -> Case:
    kind = random.choice(["constant", "constant", "pulse", "fading"])
    column, inlet, outlet = _column(random, units, kind, plain=True)
    build = _rectangle(
        (column.medium, _medium(random, units, farthest=0)),
        domain=((0, outlet.place), (0, units.length * random.uniform(1, 10))),
        **_conditions(left=End(0, inlet), right=outlet),
        bottom=Flux(0),
        top=Flux(0),
    )
    times = _times(random, units, most=5, decades=1.5)
    return Case(f"channel, {kind}", build, times, lambda t, x, y: column(t, x) + 0 * y)


def _bumps(random: Generator, _: Units) -> Case:
    beta, gamma = (_beta(random), _beta(random)), (_gamma(random), _gamma(random))
    (a, b, _), (c, d, _) = map(end_exponents, beta, gamma)
    build = partial(product_of_bumps, beta, gamma, variable=random.random() < 0.5)
    return Case("bumps", build, None, lambda _, x, y: x**a * (1 - x) ** b * y**c * (1 - y) ** d)


def _plate(random: Generator, units: Units) -> Case:
    height, length, hot = units.length, random.uniform(0.5, 3), random.choice([1.0, 100.0])
    edge = [{"left": hot}, {"boundary": f"{hot} * (x <= 0)"}][random.integers(2)]

    def truth(_: None, x: Array, y: Array) -> Array:
        return hot * hot_edge(length, x / height, y / height)

    domain = (0, length * height), (0, height)
    build = partial(Problem2D, 0, domain=domain, **edge)
    return Case("hot edge", build, None, truth, jumps=((0, 0), (0, height)))


def _wall(random: Generator, units: Units) -> Case:
    along, across = (_medium(random, units, farthest=0)._replace(reaction=0.0) for _ in "xy")
    span = units.origin, units.origin + units.length * random.uniform(1, 5)
    edges = {"left": 1, "right": 0, "bottom": Flux(0), "top": Flux(0)}
    build = _rectangle((along, across), domain=(span, (0, units.length)), **edges)
    return Case("wall", build, None, lambda _, x, y: ramp(along.beta, along.gamma, x, span) + 0 * y)


def _rectangle(media: tuple[Medium, Medium], **fields: object) -> Callable[[], Problem2D]:
    pairs = dict(zip(Medium._fields, zip(*media, strict=True), strict=True))
    return partial(Problem2D, **pairs | {"reaction": media[0].reaction}, **fields)


def _column(
    random: Generator, units: Units, kind: str, *, plain: bool
) -> tuple[Column, Boundary, End]:
    """A column with its inlet and its outlet. A `plain` one has no Python function."""
    medium = _medium(random, units, 10 if plain else 30, beta=0 if random.random() < 0.25 else None)
    medium = medium._replace(velocity=abs(medium.velocity), gamma=0 if medium.beta else 0.5)
    data, signals = _history(
        random, units.time, kind, as_function=not plain and random.random() < 0.3
    )
    column, inlet = Column(medium, signals), data
    if kind == "delta" or random.random() < 0.4:
        transfer = random.choice([0, 0, random.uniform(0.1, 3)]) * units.length / units.time
        column, inlet = column._replace(transfer=transfer), Flux(data, transfer)
    if medium.beta == 0 and random.random() < 0.5:
        length = (medium.travel(units.time) * 0.95 + random.uniform(1, 3)) * units.length
        return column._replace(length=length), inlet, End(length, Outflow())
    if random.random() < 0.4:
        return column, inlet, End(math.inf, None)
    length = column.reach(units.time) * _log_uniform(random, 1, 5 if plain else 200)
    return column, inlet, End(length, [0, Outflow(), Outflow(), Flux(0)][random.integers(4)])


def _history(
    random: Generator, horizon: float, kind: str, *, as_function: bool
) -> tuple[Boundary, list[Signal]]:
    """The data of an inlet, for fracmg and for the truth."""
    level, stop = random.choice([1, _log_uniform(random, 1e-3, 1e3)]), random.uniform(0.02, 0.6)
    rate, stop = random.uniform(2, 25) / horizon, stop * horizon

    def power(start: float, factor: float, order: int) -> Signal:  # an impulse, a step or a slope
        return Signal(start, lambda s: factor / s**order)

    if kind == "constant":
        return level, [power(0, level, 1)]
    if kind == "delta":
        return f"{level} * delta(t)".removeprefix("1.0 * "), [power(0, level, 0)]
    if kind == "pulse":
        data = (lambda t: level * (t < stop)) if as_function else f"{level} * (t < {stop})"
        return data, [power(0, level, 1), power(stop, -level, 1)]
    if kind == "fading":
        data = (
            (lambda t: level * np.exp(-rate * t)) if as_function else f"{level} * exp(-{rate} * t)"
        )
        return data, [Signal(0, lambda s: level / (s + rate), rate)]
    if kind == "tide":
        data = f"{level} * (1 + sin({rate} * t))"
        data = (lambda t: level * (1 + np.sin(rate * t))) if as_function else data
        return data, [Signal(0, lambda s: level * (1 / s + rate / (s**2 + rate**2)), rate)]
    t = np.append(0, np.cumsum(random.uniform(0.5, 1.5, random.choice([3, 6, 12, 29]))))
    t, values = t * (1.01 * horizon / t[-1]), level * random.uniform(0.1, 1, len(t))
    if kind == "steps":
        jumps = np.diff(values, prepend=0)
        return Table(t, values, kind="steps"), list(map(partial(power, order=1), t, jumps))
    bends = np.diff(np.diff(values) / np.diff(t), prepend=0)
    return Table(t, values), [power(0, values[0], 1), *map(partial(power, order=2), t, bends)]


def _far_ends(
    random: Generator, medium: Medium, horizon: float, releases: list[Release], level: float = 0
) -> list[End]:
    """Ends that the plumes do not feel.

    At a distance d a tail holds the mass θ K t d^-α / |Γ(1-α)|, where θ is γ on the right and 1 - γ
    on the left. A value at the end removes only the tail's density there, but an end that stops
    the dispersive flux gathers all that mass within about one width, so it must be much farther.
    """
    width, alpha, ends = medium.width(horizon), medium.alpha, []
    load = sum(r.mass * (1 + r.size / width) for r in releases) / max(r.mass for r in releases)
    infinite, spare = random.random() < 0.35, _log_uniform(random, 1, 300)
    for side, weight in (-1, 1 - medium.gamma), (1, medium.gamma):
        tail = weight * load / math.cos(math.pi * medium.beta / 2) / _CUT
        tail *= 1 / abs(math.gamma(1 - alpha)) if medium.beta else 0
        distance = (alpha * tail) ** (1 / (1 + alpha))
        condition = f"{level} * exp(-{medium.reaction} * t)" if level and medium.reaction else level
        if tail ** (1 / alpha) < _WIDEST and random.random() < 0.6:
            if side * medium.velocity > 0:
                distance, condition = tail ** (1 / alpha), Outflow()
            elif not level * medium.velocity:
                distance, condition = tail ** (1 / alpha), Flux(0)
        least = abs(medium.lean) + 10
        distance = max(distance + least, min(least * spare, _WIDEST)) * width
        front = max(side * r.place + 4 * r.size for r in releases)
        place = side * (front + max(side * medium.velocity, 0) * horizon + distance)
        endless = infinite and random.random() < 0.9
        ends.append(End(side * math.inf, None) if endless else End(place, condition))
    return ends


def _conditions(**ends: End) -> dict[str, Boundary]:
    return {name: end.condition for name, end in ends.items() if end.condition is not None}


def _peaks(medium: Medium, times: Array, releases: list[Release]) -> list[float]:
    ages = [(r.place, time - r.start) for r in releases for time in times if time > r.start]
    return [at + medium.velocity * age + medium.lean * medium.width(age) for at, age in ages]


def _release(random: Generator, medium: Medium, times: Array, place: float, shape: str) -> Release:
    first, last = medium.width(times[0]), medium.width(times[-1])
    size = 0.0 if shape == "point" else _log_uniform(random, first / 10, min(20 * first, 3 * last))
    return Release(place, random.uniform(1, 5), str(shape), size)


def _places(random: Generator, units: Units, count: int) -> Array:
    spread = count * _log_uniform(random, 1, 30) * units.length
    return units.origin + np.append(0, random.uniform(-spread, spread, count - 1))


def _units(random: Generator) -> Units:
    if random.random() < 0.75:
        return Units(_log_uniform(random, 0.1, 100), _log_uniform(random, 0.1, 1000), 0.0)
    return Units(_log_uniform(random, 0.1, 10), 1e8, random.choice([0, 1e5]))  # K is near 1e-9


def _medium(
    random: Generator, units: Units, farthest: float = 30, beta: float | None = None
) -> Medium:
    beta = _beta(random) if beta is None else beta
    diffusivity = units.length ** (2 - beta) / (units.time * math.cos(math.pi * beta / 2))
    travel = (
        farthest * _log_uniform(random, 0.03, 1) * random.choice([0, 1, -1], p=[0.25, 0.65, 0.1])
    )
    reaction = random.uniform(0.1, 3) / units.time * (random.random() < 0.25)
    return Medium(beta, _gamma(random), diffusivity, travel * units.length / units.time, reaction)


def _times(random: Generator, units: Units, most: int = 20, decades: float = 3) -> Array:
    count = int(_log_uniform(random, 1, most + 1))
    if random.random() < 0.35:
        return units.time * (np.arange(1, count + 1) / count)
    return units.time * np.logspace(0, -random.uniform(0.5, decades), count)[::-1]


def _beta(random: Generator) -> float:
    return random.choice([0, 0.9, round(random.uniform(0.02, 0.9), 3)], p=[0.17, 0.05, 0.78])


def _gamma(random: Generator) -> float:
    return random.choice([0, 0.5, 1, round(random.uniform(), 3)])


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
