"""Writing the files that a command is asked for, without destroying a file of the user's."""

import re
import warnings
from pathlib import Path

from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.results.seals import set_aside

_OWN_FILE = re.compile(rb"\A(t,)?x,(u,r|y,u)\n|\A\Z|Made by fracmg")


def save(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(content)
    else:
        if path.is_file() and not _OWN_FILE.search(path.read_bytes()):
            warnings.warn(
                f"{path} was not written by fracmg; it is kept as {set_aside(path.resolve())}",
                stacklevel=1,
            )
        write_atomically(path.resolve(), content, path.resolve().parent)
    print(f"wrote {path}")
