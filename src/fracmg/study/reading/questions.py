"""What a study asks of each solution: at which times and probes, and against which observations."""

import warnings
from typing import NamedTuple

import numpy as np

from fracmg.files.entries import Entry, StudyError
from fracmg.files.measured import Data
from fracmg.files.readings import AXES, Expected, Readings, read_readings
from fracmg.files.text import Reader
from fracmg.fitting.residuals import KINDS, Residuals
from fracmg.problem.times import checked_times
from fracmg.study.reading.axes import axis
from fracmg.study.reading.fields import Case
from fracmg.study.reading.kinds import shown_number
from fracmg.support import checks

MAX_PROBES, MAX_TIMES = 200, 10_000
_SAME_TIME = 1e-12

Probe = tuple[float, ...]


class Questions(NamedTuple):
    probes: tuple[Probe, ...] = ()
    observations: Readings | None = None
    times: Data | None = None
    residuals: str = KINDS[0]

    def probe_columns(self) -> list[str]:
        return [f"u({_shown(probe)})" for probe in self.probes]

    def solved_times(self) -> Data | None:
        """The study's times, and those of the observations that are not among them."""
        if not (self.times and self.observations):
            return self.times
        times, observed = self.times.columns["t"], np.unique(self.observations.columns["t"])
        after = times[np.searchsorted(times, observed * (1 - _SAME_TIME)).clip(max=times.size - 1)]
        return Data.of(
            {"t": np.union1d(times, observed[np.abs(after - observed) > _SAME_TIME * observed])}
        )


def parse_questions(parts: dict[str, Entry], dimensions: int, read_file: Reader) -> Questions:
    """A study without `times` takes those of its observations, if they have any."""
    probes = _probes(parts["probes"], dimensions) if "probes" in parts else []
    times = _times(parts["times"]) if "times" in parts else None
    if not (entry := parts.get("observations")):
        for key in ("fit", "residuals"):
            if key in parts:
                raise parts[key].fault(f"{key} needs observations, as in `observations: FILE`")
        return Questions(tuple(probes), None, times)
    names = AXES[:dimensions]
    place = dict(zip(names, probes[0], strict=True)) if len(probes) == 1 else {}
    readings = read_readings(entry, read_file, Expected((*names, *["t"] * bool(times)), place))
    if "y" in readings.columns and dimensions == 1:
        raise entry.fault(
            "observations: there is a column y, but the study has no y; `y: null` beside "
            "`table:` leaves it out"
        )
    if "t" in readings.columns:
        _require_within(readings, "t", 0, np.inf)
        with entry.blamed():
            times = times or Data.of({"t": checked_times(np.unique(readings.columns["t"]))})
    kind = parts["residuals"].word("residuals", KINDS) if "residuals" in parts else KINDS[0]
    with parts.get("residuals", entry).blamed():
        note = Residuals(readings, kind).note()
    if note and "fit" not in parts:  # a fit has it among its own warnings
        warnings.warn(note, stacklevel=2)
    return Questions(tuple(probes), readings, times, kind)


def require_inside(
    questions: Questions, parts: dict[str, Entry], cases: list[Case], dimensions: int
) -> None:
    """Each probe must lie in some case's domain, and each reading in those of all cases."""
    sides = {(case["domain"], case["domain_y"])[:dimensions] for case in cases}
    domains = np.array(sorted(sides)).reshape(-1, dimensions, 2)  # [domain, axis, end]
    for place in questions.probes:
        if not ((domains[..., 0] <= place) & (place <= domains[..., 1])).all(axis=1).any():
            raise parts["probes"].fault(f"the probe at {_shown(place)} is outside the domain")
    if readings := questions.observations:
        for name, (starts, ends) in zip(AXES, domains.transpose(1, 2, 0), strict=False):
            _require_within(readings, name, starts.max(initial=-np.inf), ends.min(initial=np.inf))


def _times(entry: Entry) -> Data:
    values = axis("times", entry, lambda item: item.number("a time", checks.real), MAX_TIMES)
    with entry.blamed():
        return Data.of({"t": checked_times(sorted(values))})


def _probes(entry: Entry, dimensions: int) -> list[Probe]:
    def probe(item: Entry) -> Probe:
        if dimensions == 1:
            return (item.number("a probe", checks.real),)
        if not isinstance(item.value, list) or len(item.value) != 2:
            raise item.fault("on a rectangle each probe is a pair, as in probes: [[0.3, 0.5]]")
        return item.numbers("a probe")

    return axis("probes", entry, probe, MAX_PROBES)


def _shown(probe: Probe) -> str:
    return ", ".join(map(shown_number, probe))


def _require_within(observations: Readings, name: str, start: float, end: float) -> None:
    values = observations.columns[name]
    if (outside := (values < start) | (values > end)).any():
        place, value = observations.places[int(outside.argmax())], values[outside][0]
        raise StudyError(f"{place}: {name} = {value:g} is outside the domain [{start:g}, {end:g}]")
