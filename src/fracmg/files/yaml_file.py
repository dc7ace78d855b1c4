"""Reading YAML into a tree of `Entry` objects.

Every scalar stays text. So 1e-8, which YAML 1.1 does not take for a number, is read like any other,
and no tag can build a Python object.
"""

from collections.abc import Iterator

import yaml

from fracmg.files.entries import Entry, StudyError

MAX_DEPTH = 20
MAX_VALUES = 500_000  # with aliases counted at their full size

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str, source: str) -> Entry:
    """The one document in `text`; `source` names it in messages."""
    events = yaml.parse(text, Loader=_Loader)
    try:
        reader = _Reader(events, source)
        documents = [
            reader.read(next(events), depth=0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        lines = text.split("\n")
        hint = "; indent with spaces, not tabs" if "\t" in lines[min(line, len(lines) - 1)] else ""
        raise StudyError(f"{source}, line {line + 1}: bad YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise StudyError(f"{source}: bad YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document.value != ""]
    if len(documents) != 1:
        raise StudyError(f"{source} must hold one YAML document, but holds {len(documents)}")
    return documents[0]


class _Reader:
    def __init__(self, events: Iterator[yaml.Event], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Entry, int]] = {}
        self._values = 0

    def read(self, event: yaml.Event, depth: int) -> Entry:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark
        entry = Entry("", f"{self._source}, line {event.start_mark.line + 1}")
        if depth > MAX_DEPTH:
            raise entry.fault(f"nested deeper than the limit of {MAX_DEPTH} levels")
        before = self._values
        self._values += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise entry.fault(f"*{event.anchor} refers to no earlier anchor")
            entry, size = self._anchors[event.anchor]
            self._values += size
        elif getattr(event, "tag", None):
            raise entry.fault("YAML tags are not allowed")
        elif isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("null", "~")
            entry = entry._replace(value="" if empty else event.value.strip())
        else:
            children, doubtful = self._children(depth)
            is_list = isinstance(event, yaml.SequenceStartEvent)
            entry = entry._replace(
                value=children if is_list else _mapping(children), doubtful=doubtful
            )
        if self._values > MAX_VALUES:
            raise entry.fault(f"the file holds more than the limit of {MAX_VALUES:,} values")
        if event.anchor:
            self._anchors[event.anchor] = entry, self._values - before
        return entry

    def _children(self, depth: int) -> tuple[list[Entry], bool]:
        children: list[Entry] = []
        spacings, end = set(), None
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            assert event.start_mark and event.end_mark
            children.append(self.read(event, depth + 1))
            if end is not None and all(child.is_number() for child in children[-2:]):
                digits = all(str(child.value).lstrip("+-").isdigit() for child in children[-2:])
                if event.start_mark.index > end + 1 or digits:
                    spacings.add(event.start_mark.index > end + 1)
            end = event.end_mark.index
        return children, len(spacings) > 1


def _mapping(children: list[Entry]) -> dict[str, Entry]:
    merged: dict[str, Entry] = {}
    own: dict[str, Entry] = {}
    for key, entry in zip(children[::2], children[1::2], strict=True):
        name = key.text("a key")
        if name == "<<" and not isinstance(entry.value, str):
            for part in entry.value[::-1] if isinstance(entry.value, list) else [entry]:
                if not isinstance(part.value, dict):
                    raise part.fault("<< must merge 'key: value' pairs")
                merged |= part.value
        elif name in own:
            raise key.fault(f"{name} is given twice")
        else:
            own[name] = entry._replace(place=key.place)
    return merged | own
