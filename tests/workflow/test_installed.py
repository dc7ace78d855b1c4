"""fracmg from a wheel and from git, each in a new environment outside the checkout."""

import subprocess
import sys

import pytest
from support import ROOT, blocks, fracmg

from fracmg.study import load_results

pytestmark = pytest.mark.install


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_runs_the_paper_and_a_study(tmp_path, origin):
    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":  # built through the source distribution, which checks that too
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    programs = tmp_path / "environment" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run(
        [programs / "pip", "install", "-c", ROOT / "requirements.txt", package], check=True
    )
    for arguments in (["init"], ["run", "study.yaml"], ["run", "paper"]):
        fracmg(*arguments, cwd=tmp_path, command=[programs / "fracmg"])
    assert load_results(tmp_path / "results" / "plume")["converged"].all()
    assert "; 0 differ" in (tmp_path / "results" / "paper" / "report.html").read_text("utf-8")
    assert list(programs.parent.rglob("fracmg/shipped/workflow/profiles/slurm/config.yaml"))
    for example in ("sheet", *(["river", "made"] if origin == "wheel" else [])):
        for arguments in (["init", "--example", example, "a.yaml"], ["run", "a.yaml"]):
            fracmg(*arguments, cwd=tmp_path, command=[programs / "fracmg"])
        script = f"import xarray; xarray.open_dataset('results/{example}/solutions.nc')['u'].load()"
        fracmg("-c", script, cwd=tmp_path, command=[programs / "python"])
        (tmp_path / "a.yaml").unlink()
    if origin == "wheel":
        for arguments in ("init --example compare a.yaml", "run a.yaml --code mine.py"):
            fracmg(*arguments.split(), cwd=tmp_path, command=[programs / "fracmg"])
    (tmp_path / "Snakefile").write_text(blocks(ROOT / "docs" / "modules.md", "snakemake")[0])
    fracmg("--cores", 2, cwd=tmp_path, command=[programs / "snakemake"])
    assert float((tmp_path / "worst.txt").read_text()) > 0
