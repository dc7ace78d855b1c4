"""`fracmg cache`: what the cache holds, whether it is sound, and what can go."""

import json
import os
import re
import shlex
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from fracmg.study.computing.artifacts import (
    DamagedArtifactError,
    read_artifact,
    require_known_format,
)
from fracmg.study.computing.cache import CACHE, mark_failed
from fracmg.study.computing.scratch import cache_users, forget_users, take_over
from fracmg.study.computing.tasks import STAGES, TaskGraph
from fracmg.study.own_code.files import stored_code
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.stored import PROVENANCE

_KEY = "[0-9a-f]{24}"
_OWN_NAME = re.compile(rf"([0-9a-f]{{2}})/(?=\1){_KEY}\.(npz|failed)")


def show(out: Path) -> None:
    files, wanted = _cached_files(out), _wanted_keys(out)
    counts, sizes = Counter[str](), Counter[str]()
    for file in files:
        for kind in (file.parents[1].name, *(() if file.stem in wanted else ("unused",))):
            counts[kind] += 1
            sizes[kind] += file.stat().st_size
    for kind in sorted(counts.keys() - {"unused"}):
        print(f"{kind:<12}{counts[kind]:>9,} files {_size(sizes[kind]):>12}")
    print(f"{out / CACHE}: {len(files):,} files, {_size(sizes.total() - sizes['unused'])}")
    print(f"No stored study refers to {counts['unused']:,} of them, {_size(sizes['unused'])}")
    for folder in sorted(cache_users(out).missing):
        print(f"Not counted is {folder}, which has used this cache and is missing")


def verify(out: Path, *, dry_run: bool) -> bool:
    """Read every artifact whole. A damaged one is marked, so that a run computes it again."""
    files = [file for file in _cached_files(out, lock=not dry_run) if file.suffix == ".npz"]
    damaged = [file for file in files if not _is_sound(file)]
    for file in damaged:
        print(f"damaged: {file}")
        if not dry_run:
            mark_failed(file, f"{file.name} is damaged; run its study again", file.parent)
    advice = "; run their studies again to rebuild them" if damaged and not dry_run else ""
    print(f"{len(files):,} artifacts read, {len(damaged):,} damaged{advice}")
    return not damaged


def prune(out: Path, *, dry_run: bool, forget: Collection[Path] = ()) -> None:
    """`forget` names the missing folders whose results need not be kept."""
    files, gone = _cached_files(out, lock=not dry_run), _given_up(out, forget)
    wanted = _wanted_keys(out)
    if not dry_run:
        forget_users(out, gone)
    unused = [file for file in files if file.stem not in wanted]
    size = _size(sum(file.stat().st_size for file in unused))
    for file in unused:
        if dry_run:
            print(file)
        else:
            file.unlink()
    verb = "Would remove" if dry_run else "Removed"
    print(f"{verb} {len(unused):,} files, {size}; {len(files) - len(unused):,} stay")


def _given_up(out: Path, forget: Collection[Path]) -> set[Path]:
    """The missing folders. Nobody can tell what they need, so each must be named in `forget`."""
    missing, named = cache_users(out).missing, {folder.resolve() for folder in forget}
    if unknown := named - {folder.resolve() for folder in missing}:
        raise ValueError(
            f"--forget: {min(unknown)} is not a missing folder of this cache; "
            f"missing: {', '.join(map(str, sorted(missing))) or 'none'}"
        )
    if kept := sorted(str(folder) for folder in missing if folder.resolve() not in named):
        flags = " ".join(f"--forget {shlex.quote(folder)}" for folder in kept)
        raise ValueError(
            f"nothing was removed, since a folder that has used this cache is missing or no longer "
            f"links to it: {', '.join(kept)}. If it was moved, first run `fracmg cache prune --out "
            f"NEW` or a study in its new place. Then, or if it was deleted, add {flags}"
        )
    return missing


def _cached_files(out: Path, *, lock: bool = False) -> list[Path]:
    """The files in the cache that have a name of fracmg's; others are never touched."""
    if not (out / CACHE).is_dir():
        raise ValueError(f"--out: {out} holds no cache")
    if lock:
        for user in cache_users(out).present:
            take_over(user)
    kinds = sorted({stage.folder for stage in STAGES.values()})
    files = (file for kind in kinds for file in sorted((out / CACHE / kind).glob("*/*")))
    return [file for file in files if _OWN_NAME.fullmatch(f"{file.parent.name}/{file.name}")]


def _wanted_keys(out: Path) -> set[str]:
    """The keys to keep: artifacts named in results, their inputs, and what a rerun would read."""
    named, keys = set[str](), set[str]()
    users = cache_users(out)
    folders = users.present | users.unregistered
    for file in (file for folder in folders for file in _files_beside_cache(folder)):
        if file.match("results*.csv"):
            text = file.read_bytes().replace(b"\0", b"").decode("latin-1")  # UTF-16 too
            named.update(re.findall(rf"[a-z]+/[0-9a-f]{{2}}/{_KEY}\.npz", text))
        elif file.name == PROVENANCE and b'"code_fingerprint"' in (content := file.read_bytes()):
            try:
                provenance = json.loads(content)
                require_known_format(file, provenance)
                code = stored_code(provenance.get("code", {}))
                keys.update(TaskGraph(restore_study(provenance["files"], code)).tasks)
            except (ValueError, KeyError) as error:
                raise ValueError(f"cannot tell what the study in {file} needs: {error}") from None
    while named:
        path = out / CACHE / named.pop()
        if path.stem not in keys:
            keys.add(path.stem)
            with suppress(DamagedArtifactError):
                named.update(read_artifact(path, arrays=False).facts["needs"].values())
    return keys


def _files_beside_cache(out: Path) -> Iterator[Path]:
    """All files in `out` outside the cache, through links too; an unreadable folder raises."""

    def stop(error: OSError) -> None:
        raise error

    seen = {(out / CACHE).resolve(), (out / ".snakemake").resolve()}
    for folder, inner, names in os.walk(out, onerror=stop, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            inner.clear()
        else:
            seen.add(real)
            yield from (Path(folder, name) for name in names)


def _is_sound(file: Path) -> bool:
    try:
        read_artifact(file)
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (DamagedArtifactError, zipfile.BadZipFile):
        return False


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB"
