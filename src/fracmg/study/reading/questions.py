"""What a study asks of each solution: its values at probes, and its fit to observations."""

from typing import NamedTuple

import numpy as np

from fracmg.model import checks
from fracmg.study.reading.axes import axis
from fracmg.study.reading.entries import Entry, StudyError
from fracmg.study.reading.fields import Case
from fracmg.study.reading.kinds import shown_number
from fracmg.study.reading.measured import Data, Reader, read_observations

MAX_PROBES = 200


class Questions(NamedTuple):
    probes: tuple[tuple[float, ...], ...] = ()
    observations: Data | None = None

    def probe_columns(self) -> list[str]:
        return [f"u({', '.join(map(shown_number, probe))})" for probe in self.probes]


def parse_questions(parts: dict[str, Entry], cases: list[Case], read_file: Reader) -> Questions:
    domains = np.array(sorted({(case["domain"],) for case in cases})).reshape(-1, 1, 2)
    probes, observations = [], None
    if entry := parts.get("probes"):
        probes = axis("probes", entry, lambda item: (item.number("a probe", checks.real),))
        if len(probes) > MAX_PROBES:
            raise entry.fault(f"there are more than the limit of {MAX_PROBES} probes")
        for probe in probes:
            if not ((domains[..., 0] <= probe) & (probe <= domains[..., 1])).all(axis=1).any():
                raise entry.fault(
                    f"the probe at {', '.join(map(shown_number, probe))} is outside the domain"
                )
    if entry := parts.get("observations"):
        with entry.blamed():
            file = entry.text("observations")
            observations = read_observations(read_file(file), file, ("x",))
        for name, ends in zip("x", domains.transpose(1, 2, 0), strict=True):
            _require_inside(
                observations, name, ends[0].max(initial=-np.inf), ends[1].min(initial=np.inf)
            )
    return Questions(tuple(probes), observations)


def _require_inside(observations: Data, name: str, start: float, end: float) -> None:
    values = observations.columns[name]
    if (outside := (values < start) | (values > end)).any():
        place, value = observations.places[outside.argmax()], values[outside][0]
        raise StudyError(f"{place}: {name} = {value:g} is outside the domain [{start:g}, {end:g}]")
