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
