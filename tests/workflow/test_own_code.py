"""Studies that run a user's own solvers, meshes and coefficients."""

import numpy as np
import pytest
from support import ROOT, blocks, fracmg

from fracmg import Flux, Mesh, Problem, Problem2D, evolve, solve
from fracmg.analysis import optimal_grading
from fracmg.study import load_dataset, load_results, load_solution

CODE = ("--code", "mine.py")
FAULTY = """\
import ctypes, os, signal, sys
import numpy as np
def dense(system, tolerance, max_iterations):
    print("chatter", sys.stdin.read())
    os.chdir("/")
    return np.linalg.solve(system.toarray(), system.rhs)
def counting(*arguments):
    return dense(*arguments), 3
def boasting(system, *_):
    return 0 * system.rhs, 1
def raising(*_):
    open("absent.txt")
def short(system, *_):
    return system.rhs[1:]
def leaving(*_):
    sys.exit(0)
def vanishing(*_):
    os._exit(0)
def crashing(*_):
    ctypes.string_at(0)
def killed(*_):
    os.kill(os.getpid(), signal.SIGKILL)
def endless(n, problem):
    return np.linspace(0, 1, n)
def refusing(x):
    raise ValueError("no such layer")
"""


def test_a_faulty_function_fails_only_its_own_cases(fresh):
    (fresh.folder / "mine.py").write_text(FAULTY)
    solvers = {
        "auto": "",
        "mine.counting": "",
        "mine.boasting": "the algebraic error is about",
        "mine.raising": "FileNotFoundError: .*absent.txt.*mine.py, line 12, in raising",
        "mine.short": r"7 real numbers.*shape \(6,\).*mine.py, line 13",
        "mine.leaving": "SystemExit.*mine.py, line 16",
        "mine.vanishing": "crashed: os._exit .mine.py, line 18",
        "mine.crashing": "crashed: Segmentation fault .mine.py, line 20, in crashing",
        "mine.killed": "killed.*mine.py, line 21",
        "mine.dense": "",
    }
    text = f"""\
problem: {{beta: 0.5, source: 1}}
sweeps:
  solvers: {{n: 7, solver: [{", ".join(solvers)}]}}
  mesh: {{n: 7, mesh: mine.endless}}
  source: {{n: 7, source: {{function: mine.refusing}}}}
"""
    fresh.run(*CODE, text=text, status=3)
    results = load_results(fresh.out / "study")
    causes = [*solvers.values(), "9 nodes.*not 7.*mine.py, line 23", "no such layer.*line 26"]
    for (_, row), cause in zip(results.iterrows(), causes, strict=True):
        assert results["cause"][[row.name]].str.contains(cause or "^$").all(), row["cause"]
    assert (
        results["status"].tolist()
        == ["ok", "ok", "unconverged", *["failed"] * 6, "ok"] + ["failed"] * 2
    )
    assert results["iterations"][1] == 3
    assert results["iterations"].isna()[9]
    assert (results["seconds"][[1, 9]] > 0).all()
    assert results["u_max"][[1, 9]].tolist() == pytest.approx([results["u_max"][0]] * 2)
    assert "chatter" not in fresh.printed
    assert not (fresh.folder / "__pycache__").exists()


@pytest.mark.wide
def test_a_change_to_anything_that_the_code_reads_recomputes_its_cases_alone(fresh):
    folder = fresh.folder
    (folder / "lib").mkdir()
    (folder / "lib" / "far.py").write_text("FACTOR = 1")
    (folder / "near.py").write_text("FACTOR = 1")
    (folder / "unused.py").write_text("FACTOR = 1")
    (folder / "factor.txt").write_text("1")
    (folder / "other.py").write_text("import near\ndef load(x): return near.FACTOR + 0 * x")
    (folder / "mine.py").write_text(
        "import importlib, pathlib, sys\nimport near\nsys.path.append('lib')\n"
        "def load(x):\n"
        "    tally = pathlib.Path('tally.txt')\n"
        "    tally.write_text(tally.read_text() + '.' if tally.exists() else '')\n"
        "    factor = float(pathlib.Path('factor.txt').read_text())\n"
        "    return factor * near.FACTOR * importlib.import_module('far').FACTOR + 0 * x\n"
    )
    text = "sweep: {beta: 0, n: 7, mesh: uniform, source: [1, {function: mine.load}, "
    text += "{function: other.load}]}\nestimate_errors: no"

    def run():
        """The solves, and the sources as u = f x (1 - x) / 2 tells them."""
        solves = fresh.run(*CODE, "--code", "other.py", "--cores", 1, text=text)["solutions"]
        return solves, (8 * load_results(fresh.out / "study")["u_max"]).round(9).tolist()

    assert run() == (3, [1, 1, 1])
    (folder / "unused.py").write_text("FACTOR = 20")
    assert run() == (0, [1, 1, 1])
    (folder / "near.py").write_text("FACTOR = 2")
    assert run() == (2, [1, 2, 2])
    (folder / "lib" / "far.py").write_text("FACTOR = 3")
    assert run() == (1, [1, 6, 2])
    (folder / "factor.txt").write_text("5")
    assert run() == (1, [1, 30, 2])
    (folder / "factor.txt").write_text("1")
    assert run() == (0, [1, 6, 2])

    fracmg("cache", "prune", cwd=folder)
    fresh.folder = folder = folder.rename(folder.with_name("moved"))
    fresh.out = folder / "results"
    assert run() == (0, [1, 6, 2])
    (folder / "other.py").write_text("def load(x): return 7 + 0 * x")
    assert run() == (1, [1, 6, 7])


@pytest.mark.wide
def test_own_meshes_and_coefficients_give_what_the_library_gives(fresh):
    (fresh.folder / "mine.py").write_text(
        "import math\nimport numpy as np\nfrom fracmg import Mesh\n"
        "def power(n, problem, q, shift=0):\n"
        "    return np.linspace(0, 1, n + 2) ** (q + shift * problem.beta)\n"
        "def load(x, r, beta, gamma, A):\n"
        "    return A * (1 - gamma) * (1 - beta) / (math.gamma(beta) * x * r ** (1 - beta))\n"
        "def exact(x, beta, A):\n"
        "    return A * x ** (1 - beta)\n"
    )
    text = """\
problem: {source: {function: mine.load}, exact: {function: mine.exact}, right: 2, gamma: 0.3}
parameters: {A: 2}
sweep:
  beta: [0.3, 0.6]
  n: 31
  mesh: {kind: mine.power, shift: [0, 1], q: opt, search: {from: 1, to: 5, step: 0.5}}
"""
    fresh.run(*CODE, "--keep-going", text=text)  # a flag hands it to Snakemake
    results = load_results(fresh.out / "study")
    for row, (beta, shift) in enumerate([(0.3, 0), (0.3, 1), (0.6, 0), (0.6, 1)]):
        source = "2 * 0.7 * (1 - beta) / (Gamma(beta) * x * r^(1 - beta))"
        search = optimal_grading(
            Problem(beta, 0.3, source, right=2, exact="2 * x^(1 - beta)"),
            lambda q, more=shift * beta: Mesh.graded(31, q + more),
            np.arange(1, 5.1, 0.5),
        )
        assert results["q"][row] == search.q
        assert results["e_inf"][row] == pytest.approx(search.errors.min(), rel=1e-5)

    (fresh.folder / "mine.py").write_text("raise SystemExit")
    stored = load_solution(fresh.out / "study", 3)
    assert stored(0.5) == pytest.approx(2 * 0.5**0.4, abs=0.01)
    with pytest.raises(RuntimeError, match=r"mine\.load; stored results never run own code"):
        stored.flux(0.3)


@pytest.mark.wide
def test_own_code_in_time_on_a_rectangle_and_in_a_fit(fresh):
    (fresh.folder / "mine.py").write_text(
        "import numpy as np\n"
        "def start(x): return np.sin(np.pi * x)\n"
        "def pump(t, rate): return rate * t\n"
        "def hill(x, y): return x + y * y\n"
        "def one(x): return 1 + 0 * x\n"
        "def tilt(x, beta): return beta + x\n"
        "def even(n, problem): return np.linspace(0, 1, n + 2)\n"
        "def dense(system, *_): return np.linalg.solve(system.toarray(), system.rhs)\n"
    )
    ends = "initial: {function: mine.start}, left: {inflow: {function: mine.pump}}"
    text = f"times: [0, 0.1]\nparameters: {{rate: 3}}\nsweep: {{beta: 0.3, n: 63, {ends}}}"
    fresh.run(*CODE, text=text)

    run = evolve(Problem(0.3, initial="sin(pi * x)", left=Flux("3 * t")), [0.1], 63)
    u = load_dataset(fresh.out / "study")["u"].squeeze().sel(x=0.5)
    assert u.to_numpy() == pytest.approx([1, run(0.5, 0.1)], abs=2e-3)

    methods = "solver: mine.dense, mesh: mine.even, n: 15"
    text = f"dimensions: 2\nsweep: {{beta: 0.3, source: {{function: mine.hill}}, {methods}}}"
    fresh.run(*CODE, text=text)
    plane = solve(Problem2D(0.3, source="x + y^2"), mesh=Mesh.uniform(15))
    assert load_solution(fresh.out / "study", 0).u == pytest.approx(plane.u, abs=1e-8)

    (fresh.folder / "u.csv").write_text("x,u\n0.25,0.1875\n0.5,0.25\n0.75,0.1875")
    text = "observations: u.csv\nfit: {diffusivity: [0, 9], beta: [0, 0.5]}\n"
    text += "sweep: {beta: 0.1, source: [{function: mine.one}, {function: mine.tilt}]}"
    fresh.run(*CODE, text=text, status=3)
    results = load_results(fresh.out / "study")
    assert results["fit_diffusivity"][0] == pytest.approx(0.5, rel=1e-2)
    assert "mine.tilt takes beta" in results["cause"][1]


@pytest.mark.wide
def test_the_example_races_on_the_cases_of_table_2(fresh):
    assert "--code mine.py" in fracmg("init", "--example", "compare", cwd=fresh.folder)
    assert "add `--code mine.py`" in fracmg("run", "study.yaml", cwd=fresh.folder, status=2)
    fracmg("run", "study.yaml", *CODE, cwd=fresh.folder)
    results = load_results(fresh.out / "compare")
    errors = results.pivot(index=["beta", "n", "mesh"], columns="solver", values="e_inf")
    assert errors["mine.ilu"].to_numpy() == pytest.approx(errors["pgmres"].to_numpy(), abs=2e-6)
    for name in ("figures/iterations_vs_n.png", "figures/time_vs_error.png", "tables/methods.md"):
        assert (fresh.out / "compare" / name).is_file()
    code = (fresh.folder / "mine.py").read_text("utf-8")
    assert "def ilu" in (fresh.out / "compare" / "report.html").read_text("utf-8")
    assert all(block in code for block in blocks(ROOT / "docs" / "own-code.md", "py"))


@pytest.mark.wide
def test_a_mapped_file_and_the_matches_of_a_search_count_as_read(fresh):
    folder = fresh.folder
    (folder / "mine.py").write_text(
        "import glob, pathlib, numpy as np\n"
        "def load(x):\n"
        "    count = len(glob.glob('part*.txt')) * len([*pathlib.Path('more').rglob('*.dat')])\n"
        "    return count * np.memmap('m.bin', dtype='f8')[0] + 0 * x\n"
        "def even(n, problem): return np.linspace(0, problem.parameters['end'], n + 2)\n"
    )
    (folder / "more" / "deep").mkdir(parents=True)
    text = "sweep: {beta: 0, n: 7, mesh: mine.even, source: {function: mine.load}}\n"
    text += "parameters: {end: 1}\nestimate_errors: no"

    def source_with(*names, factor):
        for name in names:
            (folder / name).touch()
        np.array([factor], float).tofile(folder / "m.bin")
        fresh.run(*CODE, text=text)
        return round(8 * load_results(fresh.out / "study")["u_max"][0], 9)

    assert source_with("part1.txt", "more/a.dat", factor=1) == 1
    assert source_with(factor=5) == 5
    assert source_with("part2.txt", factor=5) == 10
    assert source_with("more/deep/b.dat", factor=5) == 20
    assert not fresh.run(*CODE)
