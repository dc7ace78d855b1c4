"""What `help()`, an editor and a type checker tell a user."""

import inspect
import os
import re
import subprocess
import sys

import pytest
from support import ROOT

import fracmg
import fracmg.analysis
import fracmg.study

# Methods that only the library itself calls.
INTERNAL = {"System"}


def public():
    for module in (fracmg, fracmg.gallery, fracmg.analysis, fracmg.study):
        for name in module.__all__:
            if not callable(item := getattr(module, name)):
                continue
            yield pytest.param(item, id=name)
            for member, method in inspect.getmembers(item, inspect.isroutine):
                is_ours = getattr(method, "__module__", None) or ""
                is_named = member == "__call__" or not member.startswith("_")
                if is_named and is_ours.startswith("fracmg") and name not in INTERNAL:
                    yield pytest.param(method, id=f"{name}.{member}")


def described(item, *sections):
    """The names that those numpydoc sections explain."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.M)
    bodies = [
        body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections
    ]
    entries = re.findall(r"^(\S.*)\n +\S", "\n".join(bodies), re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(" : ")[0].split(",")}


@pytest.mark.parametrize("item", list(public()))
def test_each_argument_and_the_result_is_explained(item):
    assert item.__doc__
    if (
        inspect.isclass(item)
        and described(item, "Attributes")
        and not described(item, "Parameters")
    ):
        return  # a result, which users read and do not build
    signature = inspect.signature(item)
    assert set(signature.parameters) - {"self"} == described(item, "Parameters")
    if not inspect.isclass(item) and signature.return_annotation is not None:
        assert described(item, "Returns")


@pytest.mark.wide
def test_a_type_checker_knows_the_results(tmp_path):
    (tmp_path / "user.py").write_text(
        "from typing import assert_type\n"
        "from fracmg import Problem, Problem2D, Solution, Solution2D, evolve, solve\n"
        "assert_type(solve(Problem(0.5), accuracy=1e-3), Solution)\n"
        "assert_type(solve(Problem2D(0.5), (7, 9)), Solution2D)\n"
        "assert_type(evolve(Problem(0.5), [1]).at(1), Solution)\n"
        "assert_type(evolve(Problem2D(0.5), [1], check=False).at(1), Solution2D)\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", str(tmp_path / "user.py")],
        cwd=ROOT,
        env=os.environ | {"MYPYPATH": "src"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout
