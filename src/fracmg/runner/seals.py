"""Seals on a study's outputs: what each was made from, and a digest of what was written.

They decide what is stale, because Snakemake's own records go when .snakemake/ is deleted.
"""

import json
from pathlib import Path

from fracmg.study.artifacts import write_atomically
from fracmg.study.definition import Study
from fracmg.study.fingerprint import digest, file_digest, fingerprint
from fracmg.study.stored import PROVENANCE, RESULTS

OUTPUTS = {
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
        return json.loads(seal_path(study.name, step).read_bytes()) == _seal(study, step)
    except (OSError, ValueError):
        return False


def _seal(study: Study, step: str) -> dict[str, object]:
    outputs = [Path(study.name, output) for output in OUTPUTS[step]]
    files = [file for path in outputs for file in (path.glob("[!.]*") if path.is_dir() else [path])]
    return {
        "made_from": digest(study.files, fingerprint("study" if step == "aggregate" else "report")),
        "files": {file.name: file_digest(file) for file in files if file.is_file()},
    }
