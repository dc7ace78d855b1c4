"""Files of own code, read as text: the names that they define, and their keys in the cache."""

import ast
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from typing import NamedTuple

from fracmg.study.computing.fingerprint import digest
from fracmg.study.own_code.records import changed_reads, records_of
from fracmg.support import checks

# A file's stem and one of its names, as in mine.ilu. A number such as 1.e3 is not one.
OWN_NAME = re.compile(r"(?!\d+\.)[^\s./\\]+\.[^\s\d.\-+*/^()=][^\s.\-+*/^()=]*")
_MAX_BYTES = 2**20


class CodeFile(NamedTuple):
    """One file of own code, as it was when the run was planned."""

    path: str
    text: str
    key: str  # a digest of the text, and of any change to the files that it has read
    changed: dict[str, str]  # those files, with their states now

    def statement(self, name: str) -> ast.stmt | None:
        """The last one at the top level that binds `name`."""
        return _bindings(self.text).get(name)

    def place(self, name: str) -> str:
        statement = self.statement(name)
        return Path(self.path).name + (f", line {statement.lineno}" if statement else "")


Code = Mapping[str, CodeFile]  # by the stem of the file


def read_code(paths: Iterable[Path], cache_folder: Path) -> dict[str, CodeFile]:
    """Read the files without running them. The cache knows what they have read before."""
    code: dict[str, CodeFile] = {}
    for path in dict.fromkeys(path.absolute() for path in paths):
        if path.suffix != ".py" or not OWN_NAME.fullmatch(f"{path.stem}.name"):
            raise ValueError(f"code: {path.name} must be a Python file with a name like mine.py")
        if path.stem in code:
            raise ValueError(f"code: two files are called {path.name}; rename one")
        text = _source(path)
        changed = changed_reads(records_of(text, cache_folder), path.resolve().parent)
        key = digest(text, changed)
        code[path.stem] = CodeFile(str(path.resolve()), text, key, changed)
    return code


def stored_code(stored: Mapping[str, Mapping[str, str]]) -> Code:
    """From the record in provenance.json, which is enough to read a study but not to run it."""
    return {
        stem: CodeFile(f"{stem}.py", each["text"], each["key"], {}) for stem, each in stored.items()
    }


def stem_of(name: str) -> str:
    """That of the file of a function such as mine.ilu."""
    return name.partition(".")[0]


def file_of(name: str, code: Code) -> CodeFile:
    """The file that defines a function such as mine.ilu, if the user has allowed it to run."""
    stem, function = name.split(".")
    if stem not in code:
        given = f", which names only {', '.join(f'{each}.py' for each in code)}" if code else ""
        raise ValueError(
            f"{name} is your own code, and a study file alone never runs code; add "
            f"`--code {stem}.py` to `fracmg run`{given} (in a module, the config key `code`)"
        )
    if not {function, "*", "__getattr__"} & set(bindings := _bindings(code[stem].text)):
        functions = [each for each in bindings if isinstance(bindings[each], ast.FunctionDef)]
        checks.choice(f"function in {stem}.py:", function, functions)
    return code[stem]


def functions_in(spec: object) -> Iterator[str]:
    """The names of the own functions in a task's spec, where each is {"function": name}."""
    if isinstance(spec, dict):
        if isinstance(name := spec.get("function"), str):
            yield name
        for part in spec.values():
            yield from functions_in(part)


def _source(path: Path) -> str:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise ValueError(f"it is larger than {_MAX_BYTES // 2**20} MiB")
        text = decode_source(path.read_bytes())
        compile(text, path.name, "exec")
    except OSError as error:
        raise ValueError(f"code: cannot read {path}: {error.strerror}") from None
    except SyntaxError as error:
        raise ValueError(f"code: {path.name}, line {error.lineno or 1}: {error.msg}") from None
    except ValueError as error:
        raise ValueError(f"code: {path.name}: {error}") from None
    return text


@cache
def _bindings(text: str) -> dict[str, ast.stmt]:
    """Each name that the file may bind at its top level, with the statement that does."""
    found: dict[str, ast.stmt] = {}

    def visit(node: ast.AST, statement: ast.stmt) -> None:
        match node:
            case ast.FunctionDef() | ast.ClassDef():
                found[node.name] = node
                return
            case ast.alias():
                found[node.asname or node.name] = statement
            case ast.Name(id="globals" | "setattr" | "exec"):  # which may bind any name
                found["*"] = statement
            case ast.Name(ctx=ast.Store()):
                found[node.id] = statement
        for child in ast.iter_child_nodes(node):
            visit(child, child if isinstance(child, ast.stmt) else statement)

    for statement in ast.parse(text).body:
        visit(statement, statement)
    return found
