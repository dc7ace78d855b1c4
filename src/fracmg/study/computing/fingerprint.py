"""Digests of the code that a result depends on, so that no cached result outlives its code."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fracmg.files.measured import Data
from fracmg.files.readings import Readings
from fracmg.locations import PACKAGE, PUBLISHED
from fracmg.version import __version__

_PICTURE = PACKAGE / "fitting" / "picture.py"  # no fit depends on how it is drawn
# Each layer imports only from those before it, so its fingerprint covers them and itself.
_LAYERS: dict[str, list[str | Path]] = {
    "meshing": [
        *("support", "coefficients", "problem", "meshing"),
        *(f"study/computing/{m}.py" for m in ("stages", "codecs", "artifacts")),
        *(f"study/own_code/{m}.py" for m in ("running", "arguments")),
    ],
    "operators": ["operators"],
    "solving": ["linear", "solving"],
    "analysis": ["analysis"],
    "fitting": sorted({*(PACKAGE / "fitting").glob("*.py")} - {_PICTURE}),
    "study": ["files", "study"],
    "report": ["report", "paper", PUBLISHED, _PICTURE],
}
_LIBRARIES = {
    "meshing": ["numpy", "scipy"],
    "study": ["pandas", "xarray"],
    "report": ["matplotlib"],
}


def digest(*parts: object) -> str:
    return content_digest(json.dumps(parts, sort_keys=True, default=_by_key).encode())


def _by_key(data: Data | Readings) -> dict[str, str]:
    return {"data": data.key}


def without_data(spec: object) -> Any:
    """A copy of `spec` as plain JSON data, with each table replaced by its digest."""
    return json.loads(json.dumps(spec, default=_by_key))


def content_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def file_digest(path: Path) -> str:
    return content_digest(path.read_bytes())


@cache
def fingerprint(layer: str) -> str:
    layers = list(_LAYERS)
    position = layers.index(layer)
    below = fingerprint(layers[position - 1]) if position else __version__
    paths = [PACKAGE / part for part in _LAYERS[layer]]
    files = [
        file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])
    ]
    sources = [
        file
        for file in files
        if file.suffix in (".py", ".html", ".js", ".css", ".csv") and file.is_file()
    ]
    libraries = [version(library) for library in _LIBRARIES.get(layer, [])]
    return digest(below, libraries, [file_digest(file) for file in sources])
