"""Seals on a study's outputs: what each was made from, and a digest of what was written.

They decide what is stale, because Snakemake's own records go when .snakemake/ is deleted.
"""

import json
from pathlib import Path

from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.computing.fingerprint import digest, file_digest, fingerprint
from fracmg.study.reading.definition import Study
from fracmg.study.results.stored import PROVENANCE, RESULTS, endings

# The steps after the cases, each with the steps whose outputs it reads.
READS: dict[str, list[str]] = {
    "aggregate": [],
    "tables": ["aggregate"],
    "plots": ["aggregate"],
    "report": ["aggregate", "tables", "plots"],
}
_OUTPUTS = {
    "aggregate": [RESULTS, PROVENANCE],
    "tables": ["tables"],
    "plots": ["figures"],
    "report": ["report.html"],
}


def seal_path(name: str, step: str) -> Path:
    return Path(name, ".seals", f"{step}.json")


def write_seal(study: Study, step: str, scratch: Path) -> None:
    content = json.dumps(_seal(study, step)).encode()
    write_atomically(seal_path(study.name, step), content, scratch)


def is_sealed(study: Study, step: str) -> bool:
    try:
        if json.loads(seal_path(study.name, step).read_bytes()) != _seal(study, step):
            return False
    except (OSError, ValueError):
        return False
    # Another run may have computed since what had failed.
    return step != "aggregate" or all(status != "failed" for status, _ in endings(Path(study.name)))


def _seal(study: Study, step: str) -> dict[str, object]:
    code = fingerprint("study" if step == "aggregate" else "report")
    read = [_digests(study, earlier) for earlier in READS[step]]
    return {"made_from": digest(study.files, code, read), "files": _digests(study, step)}


def _digests(study: Study, step: str) -> dict[str, str]:
    outputs = [Path(study.name, output) for output in _OUTPUTS[step]]
    files = [file for path in outputs for file in (path.glob("[!.]*") if path.is_dir() else [path])]
    return {file.name: file_digest(file) for file in files if file.is_file()}
