"""Reading a mesh as a study describes it.

A `MeshSpec` is a recipe, such as `graded q=2`, from which a mesh is built once n and β are known.
"""

import math
import re
import zlib
from itertools import product
from typing import NamedTuple

from fracmg.files.entries import Entry, normal_key
from fracmg.meshing.mesh import Mesh, checked_eps
from fracmg.study.reading.axes import NUMBER_SCHEMA, Schema, axis, axis_schema, require_few
from fracmg.study.reading.kinds import OWN_SCHEMA, TEXT_SCHEMA, Kind, flow_text, is_own
from fracmg.support import checks

_KEYS = {
    "auto": (),
    "uniform": (),
    "graded": ("q", "eps", "cap", "search"),
    "two_sided": ("q", "q_left", "q_right", "search"),
    "composite": ("n1", "n2", "offset"),
    "nodes": ("x",),
}
_EVERY_KEY = dict.fromkeys(["kind", "name", *(key for keys in _KEYS.values() for key in keys)])
_OWN_KEYS = ("name", "q", "search")
_FORMULA = re.compile(r"(pi|[-+(]*[\d.])([\d.+\-*/^() ]|pi)*")  # of numbers alone, as 1/3 is
_REFINEMENTS = {"sqrt": math.isqrt, "log2": lambda n: n.bit_length() - 1}
_DEFAULT_SEARCH = tuple(k / 10 for k in range(10, 91))


Option = bool | int | float | str | tuple["Option", ...]


class MeshSpec(NamedTuple):
    kind: str = "auto"  # or the name of an own function
    name: str = ""
    q: float | str | None = None  # a number, "beta" or "opt"
    q_right: float | None = None  # if it differs from q
    eps: tuple[float, float] = (1.0, 0.0)
    cap: float | None = None
    search: tuple[float, ...] = ()
    n1: int | str | None = None  # a count, "sqrt" or "log2"
    offset: int = 0
    n: int | None = None  # if the recipe fixes it
    x: tuple[float, ...] = ()
    options: tuple[tuple[str, Option], ...] = ()  # of an own function, besides q

    def refined_nodes(self, n: int) -> int:
        return (
            _REFINEMENTS[self.n1](n) if isinstance(self.n1, str) else self.n1 or 0
        ) + self.offset

    def describe(self) -> str:
        if self.name:
            return self.name
        shown = {
            "q": self.q,
            "q_right": self.q_right,
            "eps": "({:.15g}, {:.15g})".format(*self.eps) if self.eps != (1, 0) else None,
            "cap": self.cap,
            "search": None,
            "n1": self.n1,
            "offset": self.offset or None,
            "x": f"#{zlib.crc32(repr(self.x).encode()):08x}" if self.x else None,
            **dict(self.options),
        }
        if self.search not in ((), _DEFAULT_SEARCH):
            shown["search"] = f"{len(self.search)} from {self.search[0]:g} to {self.search[-1]:g}"
        details = [
            f"{key}={value:.15g}" if isinstance(value, float) else f"{key}={value}"
            for key, value in shown.items()
            if value is not None
        ]
        return " ".join([self.kind, *details])

    def recipe(self) -> str:
        """The whole recipe as YAML, or nothing if `describe` already says all of it."""
        has_text = any(not isinstance(value, int | float) for _, value in self.options)
        if not (self.name or self.x or has_text or self.search not in ((), _DEFAULT_SEARCH)):
            return ""
        parts = {
            key: value
            for key, value in self._asdict().items()
            if value != self._field_defaults[key]
        }
        if "q_right" in parts:
            parts["q_left"] = parts.pop("q")
        parts.pop("n", None)
        for key, value in parts.pop("options", ()):
            parts[key] = [value] if isinstance(value, tuple) else value  # or it would be swept
        return flow_text({"kind": self.kind} | parts)


def _meshes(name: str, entry: Entry) -> list[MeshSpec]:
    """A list of meshes, in each of which q and n1 may be swept too."""
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not items:
        raise entry.fault(f"{name} is an empty list")
    specs: list[MeshSpec] = []
    for item in items:
        specs += _variants(item)
        require_few(entry, len(specs))
    return list(dict.fromkeys(specs))


def _variants(entry: Entry) -> list[MeshSpec]:
    if isinstance(entry.value, str):
        entry = _described(entry, entry.value)
    if isinstance(entry.value, dict) and any(
        normal_key(key) == "kind" and is_own(part.value) for key, part in entry.value.items()
    ):
        return _own(entry, entry.value)
    kind = entry.mapping("a mesh", _EVERY_KEY, ["kind"])["kind"].word("mesh kind", _KEYS)
    parts = entry.mapping(f"a {kind} mesh", ("kind", "name", *_KEYS[kind]))
    spec = MeshSpec(kind, parts["name"].text("name") if "name" in parts else "")
    with entry.blamed():
        if kind == "composite":
            return _composite(spec, parts)
        if kind == "nodes":
            x = entry.mapping("a nodes mesh", parts, ["x"])["x"].numbers("x")
            return [spec._replace(x=x, n=Mesh.from_nodes(x).n)]
        return _graded(spec, entry, parts) if "q" in _KEYS[kind] else [spec]


def _described(entry: Entry, text: str) -> Entry:
    """A kind, perhaps with details as the results give them: graded q=2 eps=(0.2, 0.05)."""
    kind, *details = re.split(r"\s+(\w+)=", text)
    parts = {"kind": entry._replace(value=kind)}
    for key, value in zip(details[::2], details[1::2], strict=True):
        items = [entry._replace(value=item.strip()) for item in value.strip("()").split(",")]
        parts[key] = entry._replace(value=items if value.startswith("(") else value)
    if "q_right" in parts and "q" in parts:
        parts["q_left"] = parts.pop("q")
    return entry._replace(value=parts)


def _graded(spec: MeshSpec, entry: Entry, parts: dict[str, Entry]) -> list[MeshSpec]:
    if "eps" in parts:
        spec = spec._replace(eps=checked_eps(parts["eps"].numbers("eps")))
    if "cap" in parts:
        spec = spec._replace(cap=parts["cap"].number("cap", checks.fraction))
    if ends := {"q_left", "q_right"} & set(parts):
        if len(ends) < 2 or "q" in parts:
            raise ValueError("give either q, or both q_left and q_right")
        lefts, rights = (_gradings(key, parts[key]) for key in ("q_left", "q_right"))
        require_few(entry, len(lefts) * len(rights))
        return [
            spec._replace(q=a, q_right=None if a == b else b) for a, b in product(lefts, rights)
        ]
    return _with_gradings(spec, parts, "beta")


def _with_gradings(spec: MeshSpec, parts: dict[str, Entry], default: str | None) -> list[MeshSpec]:
    search = _DEFAULT_SEARCH
    if "search" in parts:
        search = tuple(sorted(_gradings("search", parts["search"])))
    gradings = axis("q", parts["q"], _grading_or_rule) if "q" in parts else [default]
    return [spec._replace(q=q, search=search if q == "opt" else ()) for q in gradings]


def _own(entry: Entry, given: dict[str, Entry]) -> list[MeshSpec]:
    """The mesh of a user's function. Any key that is not ours is an argument of it, as spelt."""
    ours = {
        key: part for key, part in given.items() if normal_key(key) == "kind" or key in _OWN_KEYS
    }
    parts = entry._replace(value=ours).mapping("a mesh", ("kind", *_OWN_KEYS))
    axes = {key: axis(key, part, _option) for key, part in given.items() if key not in ours}
    for key in axes:
        if not key.isidentifier() or key in ("n", "problem"):
            raise given[key].fault(
                f"{key!r} cannot be an option: the function gets n and problem first, "
                "and each option by its name"
            )
    require_few(entry, math.prod(map(len, axes.values())))
    name, specs = parts["name"].text("name") if "name" in parts else "", []
    for values in product(*axes.values()):
        options = tuple(sorted(zip(axes, values, strict=True)))
        swept = [f"{key}={value}" for key, value in options if len(axes[key]) > 1]
        spec = MeshSpec(
            parts["kind"].text("kind"), name and " ".join([name, *swept]), options=options
        )
        specs += _with_gradings(spec, parts, None)
    return specs


def _option(entry: Entry) -> Option:
    """As Python would have it. A whole number is an int, so that it can count or index."""
    if isinstance(entry.value, list):
        return tuple(map(_option, entry.value))
    text = entry.text("an option")
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if not (entry.is_number() or _FORMULA.fullmatch(text)):
        return text
    value = entry.number("an option", checks.real)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _gradings(name: str, entry: Entry) -> list[float]:
    return axis(name, entry, lambda item: item.number(name, checks.positive))


def _grading_or_rule(entry: Entry) -> float | str:
    if entry.is_number():
        return entry.number("q", checks.positive)
    return entry.word("q (a number or a rule)", ("opt", "beta"))


def _composite(spec: MeshSpec, parts: dict[str, Entry]) -> list[MeshSpec]:
    def count_or_rule(entry: Entry) -> int | str:
        if entry.is_number():
            return entry.whole("n1", least=0)
        return entry.word("n1 (a number or a rule)", _REFINEMENTS)

    if "offset" in parts:
        spec = spec._replace(offset=parts["offset"].whole("offset", least=-1000))
    counts = axis("n1", parts["n1"], count_or_rule) if "n1" in parts else ["sqrt"]
    specs = [spec._replace(n1=n1) for n1 in counts]
    if "n2" not in parts:
        return specs
    if any(isinstance(n1, str) for n1 in counts):
        raise ValueError("with n2, n1 must be a number")
    return [spec._replace(n=spec.refined_nodes(0) + parts["n2"].whole("n2")) for spec in specs]


_POSITIVE_SCHEMA = NUMBER_SCHEMA | {"exclusiveMinimum": 0}
_WHOLE_SCHEMA = NUMBER_SCHEMA | {"type": ["integer", "string"]}
_NUMBERS_SCHEMA = {"type": "array", "items": NUMBER_SCHEMA}
_OPTION_SCHEMAS: dict[str, Schema] = {
    "name": TEXT_SCHEMA,
    "q": axis_schema({"anyOf": [_POSITIVE_SCHEMA, {"enum": ["opt", "beta"]}]}),
    **dict.fromkeys(("q_left", "q_right", "search"), axis_schema(_POSITIVE_SCHEMA)),
    "eps": _NUMBERS_SCHEMA | {"minItems": 2, "maxItems": 2},
    "cap": _POSITIVE_SCHEMA | {"exclusiveMaximum": 1},
    "n1": axis_schema({"anyOf": [_WHOLE_SCHEMA | {"minimum": 0}, {"enum": list(_REFINEMENTS)}]}),
    "n2": _WHOLE_SCHEMA | {"minimum": 1},
    "offset": _WHOLE_SCHEMA,
    "x": _NUMBERS_SCHEMA | {"minItems": 3},
}


def _kind_schema(kind: str) -> Schema:
    options = {key: _OPTION_SCHEMAS[key] for key in ("name", *_KEYS[kind])}
    return {
        "type": "object",
        "properties": {"kind": {"enum": [kind]}, **options},
        "required": ["kind", "x"] if kind == "nodes" else ["kind"],
        "additionalProperties": False,
    }


MESH = Kind(
    _meshes,
    "str",
    {
        "anyOf": [
            {"enum": [kind for kind in _KEYS if kind != "nodes"]},
            {"type": "string", "pattern": r"\S\s+\w+="},  # with details, as the results give them
            *map(_kind_schema, _KEYS),
            OWN_SCHEMA,
            {"type": "object", "properties": {"kind": OWN_SCHEMA}, "required": ["kind"]},
        ]
    },
    show=MeshSpec.describe,
    structured=True,
    ranges=False,
)
