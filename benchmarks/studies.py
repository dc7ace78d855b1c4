"""The workflow: the paper's rebuild, and a sweep of thousands of cases."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import at_most, command

RUN = [sys.executable, "-m", "fracmg", "run"]
SWEEP = """\
name: many
problem: {{source: "exp(-100 * (x - 0.3)^2)", diffusivity: 1 + x}}
sweep:
  beta: {{from: 0.1, to: 0.899, step: {step}}}
  gamma: {{from: 0, to: 0.96, step: 0.04}}
  n: [15, 31]
"""


def paper() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        baseline, _ = command(
            [sys.executable, Path(__file__).with_name("paper_baseline.py")], folder
        )
        cold, _ = command([*RUN, "paper", "--cores", "2"], folder)
        warm, _ = command([*RUN, "paper", "--cores", "2"], folder)
        size = sum(path.stat().st_size for path in folder.rglob("*"))
    print(f"  baseline {baseline:.0f} s, cold {cold:.0f} s, nothing to do {warm:.1f} s")
    at_most("cold / baseline", cold / baseline, 0.17)
    at_most("GB of results", size / 1e9, 1)


def tiny() -> None:
    """Against the imports alone that Snakemake and a report need, in one process."""
    libraries = "import fracmg.study, snakemake.cli, xarray, matplotlib.backends.backend_pdf"
    with tempfile.TemporaryDirectory() as name:
        Path(name, "s.yaml").write_text("sweep: {beta: [0.3, 0.6], n: 15, source: 1}")
        imports = _cpu_seconds([sys.executable, "-c", libraries], name)
        whole = _cpu_seconds([*RUN, "s.yaml"], name)
    print(f"  two tiny cases: {whole:.1f} s of CPU; the imports alone {imports:.1f} s")
    at_most("tiny study / imports", whole / imports, 1.5)


def _cpu_seconds(words: list[str], folder: str) -> float:
    before = os.times()
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def sweep() -> None:
    (few, few_gib, _), (many, many_gib, warm) = _sweep(0.08), _sweep(0.008)
    print(f"  500 cases: {few:.1f} s, {few_gib:.2f} GiB; 5,000: {many:.1f} s, {many_gib:.2f} GiB")
    print(f"  5,000 with nothing to do: {warm:.1f} s")
    at_most("time ratio", many / few, 12)
    at_most("memory ratio", many_gib / few_gib, 12)
    at_most("nothing to do / cold", warm / many, 0.1)


def _sweep(step: float) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as name:
        Path(name, "study.yaml").write_text(SWEEP.format(step=step))
        words = [*RUN, "study.yaml", "--cores", "2"]
        return *command(words, Path(name)), command(words, Path(name))[0]
