"""Helpers that several test files share."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from fracmg import Mesh, Problem
from fracmg.meshing.default import default_mesh
from fracmg.problem.equation import Equation
from fracmg.study import load_results

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "fracmg"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def _steepest(beta, n):
    return min((1 + beta) / (1 - beta), 270 / np.log10(n + 1))


def _from_widths(widths):
    nodes = np.append(0, np.cumsum(widths))
    return Mesh.from_nodes(nodes / nodes[-1])


MESHES = {
    "auto": lambda beta, n: default_mesh(Equation(Problem(beta)), n),
    "uniform": lambda beta, n: Mesh.uniform(n),
    "graded": lambda beta, n: Mesh.graded(n, _steepest(beta, n)),
    "capped": lambda beta, n: Mesh.graded(n, _steepest(beta, n), (0.1, 0.05), cap=1e-16),
    "kinked": lambda beta, n: Mesh.graded(n, _steepest(beta, n), (0.25, 0)),
    "two_sided": lambda beta, n: Mesh.two_sided(n, _steepest(beta, n), _steepest(beta, n)),
    "lopsided": lambda beta, n: Mesh.two_sided(n, 1, 50),
    "composite": lambda beta, n: Mesh.composite(int(n**0.5), n - int(n**0.5)),
    "random": lambda beta, n: _from_widths(np.random.default_rng(n).exponential(size=n + 1)),
    "ragged": lambda beta, n: _from_widths(10 ** np.random.default_rng(n).uniform(-6, 0, n + 1)),
}


def fracmg(*arguments, cwd, status=0, command=COMMAND, stderr=subprocess.STDOUT, **options):
    """Run the command as a user does, and return all that it printed."""
    done = subprocess.run(
        [*command, *map(str, arguments)],
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
        timeout=900,
        check=False,
        **options,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def artifacts(out):
    """Each cached file, with what changes when it is written again."""
    files = Path(out, "cache").glob("*/*/*.npz")
    return {str(f.relative_to(out)): (f.stat().st_ino, f.stat().st_mtime_ns) for f in files}


def untimed(folder):
    return load_results(folder).drop(columns="seconds")


def sabotaged(folder, action):
    """An environment in which the solve for β = 0.3 does `action` first."""
    (folder / "sitecustomize.py").write_text(
        "import os, sys, time, fracmg.study.computing.stages as stages\n"
        "real = stages.COMPUTE['solve_auto']\n"
        "def solve(spec, **needs):\n"
        f"    if spec['problem']['beta'] == 0.3: {action}\n"
        "    return real(spec, **needs)\n"
        "stages.COMPUTE['solve_auto'] = solve\n"
    )
    return os.environ | {"PYTHONPATH": str(folder)}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def module_of(name, **config):
    """The lines of a Snakefile that take fracmg as a module, with rules such as `name`_all."""
    return f"""
from pathlib import Path
from fracmg.study import SNAKEFILE, load_results

module {name}:
    snakefile: SNAKEFILE
    config: {config!r}

use rule * from {name} as {name}_*
"""


_AROUND = """
rule answer:
    input: rules.a_aggregate.output.results
    output: "answer.txt"
    default_target: True
    run:
        results = load_results(Path(input[0]).parent)
        Path(output[0]).write_text(f"{results['u_max'][0]} {results['misfit'][0]}")

rule make_study:
    input: "diffusivity.txt"
    output: "made/a.yaml"
    run:
        keys = "beta: 0, n: 7, mesh: uniform, source: {function: mine.load}, diffusivity: "
        keys += Path(input[0]).read_text()
        Path(output[0]).write_text("observations: ../u.csv\\nsweep: {" + keys + "}")

rule make_readings:
    input: "reading.txt"
    output: "u.csv"
    shell: "(echo x,u; echo 0.5,$(cat {input})) > {output}"

rule make_code:
    input: "source.txt"
    output: "mine.py"
    shell: "echo 'def load(x): return 0 * x +' $(cat {input}) > {output}"
"""


def host_workflow(folder):
    """A host whose rules make the study, its readings and its code, and read its results.

    Returns a function that writes the numbers given, calls `run`, and gives u_max and the misfit.
    """
    (folder / "Snakefile").write_text(module_of("a", study="made/a.yaml", code="mine.py") + _AROUND)
    for name in ("source", "diffusivity", "reading"):
        (folder / f"{name}.txt").write_text("1")

    def answer(run, **numbers):
        for name, number in numbers.items():
            (folder / f"{name}.txt").write_text(str(number))
        run()
        return tuple(map(float, (folder / "answer.txt").read_text().split()))

    return answer
