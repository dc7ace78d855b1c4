"""How a study names own functions, what they are passed, and which keys they change."""

import re
from pathlib import Path

import pytest

from fracmg import Mesh, Problem, solve
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.own_code.arguments import visible_parameters, with_numbers
from fracmg.study.own_code.files import CodeFile, read_code
from fracmg.study.own_code.reads import is_users
from fracmg.study.reading.definition import restore_study

CODE = """\
raise SystemExit("reading a study must not run this")
from functools import partial

def ilu(system, tolerance, max_iterations): ...
def cosine(n, problem, **options): ...
def load(x): ...
def scaled(x, amplitude): ...
wide = partial(ilu)
"""


@pytest.fixture
def read(tmp_path):
    def study(text, code=CODE, **tables):
        (tmp_path / "mine.py").write_text(code)
        files = read_code([tmp_path / "mine.py"], tmp_path / "cache")
        return restore_study({"s.yaml": text, **tables}, files)

    return study


@pytest.mark.parametrize(
    "key",
    [
        "solver: [auto, mine.ilu]",
        "mesh: mine.cosine",
        "mesh: {kind: mine.cosine, power: 2}",
        "source: {function: mine.load}",
        "exact: {function: mine.load}",
        "left: {inflow: {function: mine.load}}",
    ],
)
def test_a_study_alone_never_runs_code(key, read):
    text = f"sweep: {{beta: 0.5, {key}}}\n" + "times: 1" * ("left" in key)
    with pytest.raises(ValueError, match=r"line 1: mine\.\w+ .*add `--code mine.py`"):
        restore_study({"s.yaml": text})
    assert list(read(text).code) == ["mine"]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("solver: mine.ilo", "did you mean 'ilu'"),
        ("solver: other.ilu", "add `--code other.py`.*names only mine.py"),
        ("solver: os.system", "add `--code os.py`"),
        ("solver: mine.np.linalg.solve", "unknown solver"),
        ("source: mine.load", r"write \{function: mine.load\}"),
        ("source: {function: load}", "write the function as mine.load"),
        ("source: {function: mine.load, kind: steps}", "unknown key"),
        ("mesh: {kind: mine.cosine, n: 7}", "'n' cannot be an option"),
    ],
)
def test_a_wrong_name_is_refused_with_advice(read, key, message):
    with pytest.raises(ValueError, match=message):
        read(f"sweep: {{beta: 0.5, {key}}}")


def test_a_name_may_be_bound_in_any_way(read):
    assert read("sweep: {beta: 0.5, solver: mine.wide}").code
    assert read("sweep: {beta: 0.5, solver: mine.any}", "from helper import *").code


def test_an_own_solver_is_refused_in_time(read):
    with pytest.raises(ValueError, match="only for steady problems"):
        read("sweep: {beta: 0.5, solver: mine.ilu}\ntimes: 1")


def test_a_file_that_is_not_python_is_refused_with_its_line(read, tmp_path):
    with pytest.raises(ValueError, match=r"code: mine.py, line 2: "):
        read("sweep: {beta: 0.5}", "x = 1\ndef f(:")
    with pytest.raises(ValueError, match="cannot read"):
        read_code([tmp_path / "absent.py"], tmp_path)


def test_an_argument_that_is_no_parameter_is_pointed_out(read, recwarn):
    text = "sweep: {beta: 0.5, source: {function: mine.scaled}}\nparameters: {amplitude: 2}"
    read(text)
    assert not recwarn
    with pytest.raises(ValueError, match=r"mine\.py, line 7: amplitude is no parameter"):
        read(text.replace("amplitude", "amp"))
    with pytest.warns(UserWarning, match="amplitude is no parameter"):
        read(text.partition("\n")[0])


DECORATED = """\
import numpy as np
def hiding(function):
    return lambda *places, **keywords: function(*places, **keywords)
def last(x, r, A): return A * (x + 2 * r)
def between(x, a, r=0): return a * (x + 2 * r)
def first(a, x, r): return a * (x + 2 * r)
def keyword(x, r, *, a=1): return a * (x + 2 * r)
def gathering(x, r, **numbers): return numbers["a"] * (x + 2 * r)
@np.vectorize
def vectorised(x, r, a=1.0): return a * (x + 2 * r)
@hiding
def hidden(x, r, a=1.0): return a * (x + 2 * r)
"""


@pytest.mark.filterwarnings("ignore:source. the default r")
@pytest.mark.parametrize("name", re.findall(r"def (\w+)\([^f]", DECORATED))
def test_a_parameter_reaches_a_function_however_that_is_written(name):
    made = {}
    exec(DECORATED, made)
    statement = CodeFile("", DECORATED, "", {}).statement(name)
    parameters = visible_parameters(made[name], statement)
    source = with_numbers(made[name], parameters, {"a": 3.0, "beta": 0.0})
    truth = solve(Problem(0, source="3 * (2 - x)"), mesh=Mesh.uniform(7))
    assert solve(Problem(0, source=source), mesh=truth.mesh).u == pytest.approx(truth.u)


def test_the_library_warns_that_it_passes_no_beta():
    with pytest.warns(UserWarning, match="exact: the parameter beta gets a coordinate"):
        Problem(0.5, exact=lambda x, beta: x ** (1 - beta))


def test_options_are_swept_and_return_from_the_results(read):
    options = "P: {from: 1, to: 2, step: 0.5}, side: [left, right], eps: [[1/4, 1]], flip: true"
    study = read(f"sweep: {{beta: 0.5, mesh: {{kind: mine.cosine, {options}, q: [2, opt]}}}}")
    meshes = [case["mesh"] for case in study.cases]
    assert len({mesh.describe() for mesh in meshes}) == 12
    first = dict(meshes[0].options)
    assert first == {"P": 1, "side": "left", "eps": (0.25, 1), "flip": True}
    assert isinstance(first["P"], int)
    plain = read("sweep: {beta: 0.5, mesh: {kind: mine.cosine, name: c, power: [2, 2.5]}}")
    bare = read("sweep: {beta: 0.5, mesh: {kind: mine.cosine, power: 0.1, q: opt}}")
    meshes += [case["mesh"] for case in plain.cases + bare.cases]
    table = "beta,mesh\n" + "".join(f'0.5,"{m.recipe() or m.describe()}"\n' for m in meshes)
    assert [case["mesh"] for case in read("cases: t", t=table).cases] == meshes


def test_an_edit_changes_the_keys_of_the_cases_that_use_the_file(read):
    text = """\
sweeps:
  ours: {beta: 0.5, n: 7, source: 1}
  solver: {beta: 0.5, n: 7, source: 1, solver: mine.ilu}
  mesh: {beta: 0.5, n: 7, source: 1, mesh: mine.cosine}
  source: {beta: 0.5, n: 7, source: {function: mine.load}}
  exact: {beta: 0.5, n: 7, source: 1, exact: {function: mine.load}}
"""
    before, after = (TaskGraph(read(text, code)).cases for code in (CODE, CODE + "# edited"))
    changed = [
        {name for name in old._fields if getattr(old, name) != getattr(new, name)}
        for old, new in zip(before, after, strict=True)
    ]
    solved = {"solution", "errors", "quantities"}
    assembled = solved | {"mesh", "system"}
    assert changed == [set(), solved, assembled, assembled | {"reference"}, {"errors"}]


@pytest.mark.parametrize(
    ("file", "folder", "counts"),
    [
        ("/data/site/k.csv", "/project", True),
        ("/dev/shm/mine/helper.py", "/dev/shm/mine", True),
        ("/home/.cache/clone/helper.py", "/home/.cache/clone", True),
        ("/home/.cache/matplotlib/fonts.json", "/home", False),
        ("/project/.venv/lib/site-packages/pyamg.py", "/project", False),
        ("/proc/meminfo", "/", False),
    ],
)
def test_the_users_files_are_told_from_those_of_the_system(file, folder, counts):
    assert is_users(Path(file), [Path(folder)]) == counts
