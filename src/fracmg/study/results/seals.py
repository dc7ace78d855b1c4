"""Seals: records of what each output of a study was made from, and of what was written.

Each step after the cases, such as `tables`, keeps a seal in the study's .seals/ folder. The seals
decide what is stale, because Snakemake's own records go when .snakemake/ is deleted. They also tell
fracmg's files from all others, which it never overwrites or removes.
"""

import json
from collections.abc import Collection
from itertools import count
from pathlib import Path
from typing import NamedTuple

from fracmg.study.computing.artifacts import FORMAT_VERSION, write_atomically
from fracmg.study.computing.fingerprint import content_digest, digest, file_digest, fingerprint
from fracmg.study.reading.definition import Study
from fracmg.study.results.stored import PROVENANCE, RESULTS

# The steps after the cases, each with the steps whose outputs it reads.
READS: dict[str, list[str]] = {
    "aggregate": [],
    "dataset": ["aggregate"],
    "tables": ["aggregate"],
    "plots": ["aggregate"],
    "report": ["aggregate", "tables", "plots"],
}
_FOLDERS_OF_FORMAT_1 = {"tables": "tables/", "plots": "figures/"}


class Seal(NamedTuple):
    made_from: str  # empty while the step writes
    files: dict[str, list[str]]  # by path in the study's folder: the digests that are fracmg's


def is_sealed(study: Study, folder: Path, step: str) -> bool:
    seals = _read_seals(folder)
    return seals[step].made_from == _made_from(study, seals, step) and all(
        _is_ours(folder, name, seals) for name in seals[step].files
    )


def sealed_files(folder: Path, step: str) -> list[Path]:
    return [folder / name for name in _read_seals(folder)[step].files]


def write_outputs(
    study: Study, folder: Path, step: str, files: dict[str, bytes], scratch: Path
) -> list[Path]:
    """Replace a step's files, and remove those made from them. Returns what was set aside."""
    seals = _read_seals(folder)
    aside = _clear_the_way(folder, files, seals)
    old, new = seals[step].files, {name: [content_digest(data)] for name, data in files.items()}
    both = {name: sorted({*old.get(name, []), *new.get(name, [])}) for name in old | new}
    _write_seal(folder, step, Seal("", both), scratch)  # so that a kill leaves no file unclaimed
    outdated = set(old)
    if old != new:
        outdated.update(*(seals[later].files for later in READS if step in READS[later]))
    for name in outdated - {*new, PROVENANCE}:
        if _is_ours(folder, name, seals):
            (folder / name).unlink(missing_ok=True)
    for name, data in files.items():
        write_atomically(folder / name, data, scratch)
    _write_seal(folder, step, Seal(_made_from(study, seals, step), new), scratch)
    return aside


def set_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.stem}.kept-{k}{path.suffix}") for k in count(1))
    return path.rename(next(name for name in names if not (name.exists() or name.is_symlink())))


def _clear_the_way(folder: Path, files: dict[str, bytes], seals: dict[str, Seal]) -> list[Path]:
    def would_be_lost(name: str) -> bool:
        path = folder / name
        if not (path.exists() or path.is_symlink()) or _is_ours(folder, name, seals):
            return False
        return path.is_symlink() or path.is_dir() or not files[name].startswith(path.read_bytes())

    foreign = [folder / name for name in files if would_be_lost(name)]
    # Results that were moved without their seals are probably fracmg's, but nothing proves it.
    if foreign and not _lost_seals(folder, seals, files):
        raise FileExistsError(
            f"{foreign[0].absolute()} is not as fracmg wrote it, so it is not overwritten; move "
            "or delete it, or give the study another name"
        )
    return [set_aside(path) for path in foreign]


def _lost_seals(folder: Path, seals: dict[str, Seal], names: Collection[str]) -> bool:
    if any(name in seal.files for name in set(names) - {PROVENANCE} for seal in seals.values()):
        return False
    for path in folder.glob("provenance*.json"):
        if b'"code_fingerprint"' in path.read_bytes() and not _is_ours(folder, path.name, seals):
            return True
    return False


def _made_from(study: Study, seals: dict[str, Seal], step: str) -> str:
    if step == "aggregate":  # a new title or comment must not rerun what reads the results
        return digest(study.substance(), fingerprint("study"))
    if step == "dataset":
        return digest(seals["aggregate"].made_from, seals["aggregate"].files.get(RESULTS))
    return digest(study.files, fingerprint("report"), [seals[name] for name in READS[step]])


def _is_ours(folder: Path, name: str, seals: dict[str, Seal]) -> bool:
    known = [found for seal in seals.values() for found in seal.files.get(name, [])]
    try:
        return bool(known) and file_digest(folder / name) in known
    except OSError:
        return False


def _read_seals(folder: Path) -> dict[str, Seal]:
    return {step: _read_seal(folder, step) for step in READS}


def _read_seal(folder: Path, step: str) -> Seal:
    try:
        stored = json.loads(_seal_path(folder, step).read_bytes())
        files = stored["files"]
        if "format_version" not in stored:
            prefix = _FOLDERS_OF_FORMAT_1.get(step, "")
            files = {prefix + name: [found] for name, found in files.items()}
        return Seal(stored["made_from"], files)
    except (OSError, ValueError, KeyError, TypeError):
        return Seal("", {})


def _write_seal(folder: Path, step: str, seal: Seal, scratch: Path) -> None:
    content = json.dumps({"format_version": FORMAT_VERSION, **seal._asdict()})
    write_atomically(_seal_path(folder, step), content.encode(), scratch)


def _seal_path(folder: Path, step: str) -> Path:
    return folder / ".seals" / f"{step}.json"
