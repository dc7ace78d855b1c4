"""Calling a user's functions within a task, and saying where in their files a fault lies."""

import sys
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager
from functools import cache, partial
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fracmg.study.own_code.arguments import names_taken, visible_parameters, with_numbers
from fracmg.study.own_code.files import Code, stem_of
from fracmg.study.own_code.reads import is_users, watching_reads
from fracmg.study.own_code.records import record_reads, records_of

Frame = tuple[str, int, str]  # a file, a line and the function there
_FRAMES_SHOWN = 3

# Those of the task that is running, with their parameters, by name.
_functions: dict[str, tuple[Callable[..., Any], list[Parameter]]] = {}
_edited: set[str] = set()  # files that this process has read in another state than the plan did


class OwnCodeError(ValueError):
    """A task with own code failed; the message has the user's file and line."""


@contextmanager
def running(names: list[str], code: Code, cache_folder: Path, scratch: Path) -> Iterator[None]:
    """Let the block call the functions `names`, in the folder of the first one's file."""
    if not names:
        yield
        return
    files = {stem: code[stem] for stem in map(stem_of, names)}
    folders = {stem: Path(file.path).parent for stem, file in files.items()}
    try:
        with watching_reads(folders.values()) as reads, chdir(next(iter(folders.values()))):
            for name in names:
                _functions[name] = _loaded(name, code)
            yield
    except (Exception, SystemExit) as error:
        raise OwnCodeError(_described(error, names, code)) from error
    finally:
        _functions.clear()
        for stem, file in files.items():  # also after a fault, since a module is read only once
            records = records_of(file.text, cache_folder)
            _edited.update(record_reads(reads, records, folders[stem], file.changed, scratch))
    if _edited:
        raise OwnCodeError(f"{min(_edited)} changed during the run; run the study again")


def own_function(name: str) -> Callable[..., Any]:
    return _functions[name][0]


def own_coefficient(field: str, name: str, numbers: Mapping[str, float]) -> Callable[..., Any]:
    """The function, with each parameter that is named like one of the case's `numbers` set to it.

    Outside its task, as when results are loaded, the code is not run and a stand-in is returned.
    """
    if name not in _functions:
        return partial(_stand_in, field, name)
    return with_numbers(*_functions[name], numbers)


def numbers_taken(name: str, numbers: Collection[str]) -> list[str]:
    """Those of `numbers` that a function of the running task takes."""
    return list(names_taken(_functions[name][1], numbers).values())


def place_of(frames: Iterable[Frame], names: Iterable[str], code: Code) -> str:
    """The user's among `frames`, the innermost first, or else where the functions are defined."""
    own = [
        f"{Path(file).name}, line {line}, in {function}"
        for file, line, function in frames
        if _is_own(file, code)
    ]
    if len(own := list(dict.fromkeys(own))) > _FRAMES_SHOWN:
        own = [*own[: _FRAMES_SHOWN - 1], own[-1]]
    parts = (name.split(".") for name in names)
    defined = (f"with {stem}.{name} from {code[stem].place(name)}" for stem, name in parts)
    return "; ".join(own or defined)


def _is_own(file: str, code: Code) -> bool:
    paths = [Path(each.path) for each in code.values()]
    return Path(file) in paths or is_users(Path(file), [path.parent for path in paths])


def _stand_in(field: str, name: str, *places: np.ndarray) -> np.ndarray:
    if field == "initial":  # whose nodal values are stored, and are read where it gives no number
        return np.full(np.shape(places[0]), np.nan)
    raise RuntimeError(f"this needs {field}, which is {name}; stored results never run own code")


def _loaded(name: str, code: Code) -> tuple[Callable[..., Any], list[Parameter]]:
    stem, attribute = name.split(".")
    function = getattr(_module(stem, code[stem].path, code[stem].text), attribute)
    if not callable(function):
        raise ValueError(f"{name} must be a function, but is of type {type(function).__name__}")
    return function, visible_parameters(function, code[stem].statement(attribute))


@cache
def _module(stem: str, path: str, text: str) -> ModuleType:
    """Run the text that the plan has read, so that an edit during the run does no harm."""
    sys.dont_write_bytecode = True  # the user's folders are not ours to write in
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.insert(0, folder)
    is_taken = getattr(sys.modules.get(stem), "__file__", path) != path or (
        stem in sys.stdlib_module_names
    )
    module = ModuleType(f"own_{stem}" if is_taken else stem)
    module.__file__, sys.modules[module.__name__] = path, module
    exec(compile(text, path, "exec"), vars(module))
    return module


def _described(error: BaseException, names: list[str], code: Code) -> str:
    """The fault with its place. One of the user's that caused one of ours counts in its place."""
    faults = [error]
    while (cause := faults[-1].__cause__) and cause not in faults:
        faults.append(cause)
    for fault in faults:
        frames = [
            (f.filename, f.lineno or 0, f.name) for f in traceback.extract_tb(fault.__traceback__)
        ]
        if any(_is_own(file, code) for file, _, _ in frames):
            said = ": ".join(filter(None, [type(fault).__name__, str(fault)]))
            before = "" if fault is error else f"{error}, after "
            return f"{before}{said} ({place_of(reversed(frames), names, code)})"
    said = str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    return f"{said} ({place_of([], names, code)})"
