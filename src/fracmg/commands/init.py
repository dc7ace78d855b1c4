"""`fracmg init`: a study to start from."""

import argparse
import shlex

from fracmg.commands.saving import save
from fracmg.locations import CONFIG, EXAMPLES, SCHEMA

_OWN_CODE = "mine.py"  # in an example that has any


def init(options: argparse.Namespace) -> None:
    folder = EXAMPLES / (options.example or "")
    study = folder / "study.yaml" if options.example else CONFIG / "example.yaml"
    for_editors = f"# yaml-language-server: $schema={SCHEMA.as_uri()}\n"
    files = {options.file: for_editors.encode() + study.read_bytes()}
    for path in sorted(folder.iterdir()) if options.example else ():
        if path.is_file() and path != study:
            files[options.file.with_name(path.name)] = path.read_bytes()
    for path in files:
        if path.exists() or path.is_symlink():
            raise ValueError(f"{path} exists already; name a file in another place")
    for path, content in files.items():
        save(path, content)
    flags = ["--code", str(code)] if (code := options.file.with_name(_OWN_CODE)) in files else []
    print(f"edit it, then: {shlex.join(['fracmg', 'run', str(options.file), *flags])}")
