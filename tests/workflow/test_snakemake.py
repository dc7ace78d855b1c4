"""Snakemake's flags, graphs and modules, as its users know them."""

import os
import re
import time

import pytest
from support import ROOT, SNAKEMAKE, blocks, fracmg

CHAIN = {
    ("reference", "q_search"), ("q_search", "mesh"), ("mesh", "assemble"),
    ("assemble", "solve_pgmres"), ("assemble", "solve_pfcgs"), ("solve_pgmres", "errors"),
    ("fit", "reference"), ("fit", "quantities"),
    ("mesh", "evolve"), ("evolve", "quantities"), ("aggregate", "dataset"),
    ("errors", "aggregate"), ("aggregate", "tables"), ("aggregate", "plots"), ("plots", "report"),
}  # fmt: skip


@pytest.mark.parametrize("state", ["fresh", pytest.param("project", marks=pytest.mark.wide)])
def test_the_rule_graph_shows_the_chain_whatever_is_cached(state, request):
    folder = request.getfixturevalue(state)
    folder.run("--rulegraph")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', folder.printed))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", folder.printed)}
    assert edges >= CHAIN
    picture = (ROOT / "docs" / "images" / "rules.svg").read_text()
    assert all(f">{name}</text>" in picture for name in names.values())


@pytest.mark.wide
def test_every_rule_has_a_docstring(fresh):
    fresh.run("--list-rules")
    assert not re.search(r"^\w+$", fresh.printed, re.M)
    assert "solve_pgmres (The paper's P-GMRES.)" in fresh.printed


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("-nc1", "4 cached, 0 to do"),
        pytest.param("--forcea --executor dryrun", "0 cached, 4 to do", marks=pytest.mark.wide),
        pytest.param("--list-input-changes", "4 cached", marks=pytest.mark.wide),
    ],
)
def test_flags_that_only_look_write_nothing(project, flags, said):
    assert not project.run(*flags.split())
    assert said in project.printed
    assert "cases solved" not in project.printed


@pytest.mark.wide
def test_joined_flags_force_everything(project):
    assert project.run("-Fc1")["solutions"] == 4


@pytest.mark.wide
def test_a_graph_is_all_that_goes_to_standard_output(project):
    project.run("-n", "--dag", stderr=None)
    assert project.printed.startswith("digraph")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        pytest.param(
            "--workflow-profile no-such --jobs 20", "no profile 'no-such'", marks=pytest.mark.wide
        ),
        ("--config beta=0.9", "beta is not one of"),
        pytest.param("--config study=paper", "fracmg run STUDY", marks=pytest.mark.wide),
        pytest.param("--configfile study.yaml", "is not one of", marks=pytest.mark.wide),
    ],
)
def test_what_would_be_ignored_is_refused(fresh, flags, message):
    assert not fresh.run(*flags.split(), status=2)
    assert message in fresh.printed.splitlines()[-1]


@pytest.mark.wide
def test_plain_snakemake_refuses_a_second_study(tmp_path):
    studies = [ROOT / "config" / "example.yaml", ROOT / "config" / "paper.yaml"]
    flags = ["-n", "--directory", tmp_path, "--configfile", *studies]
    assert "give one study" in fracmg(*flags, command=SNAKEMAKE, cwd=ROOT, status=2)


@pytest.mark.wide
def test_a_folder_named_slurm_does_not_hide_the_profile(fresh):
    (fresh.folder / "slurm").mkdir()
    fresh.run("--workflow-profile", "slurm", "-n")
    assert str(ROOT / "workflow" / "profiles" / "slurm") in fresh.printed


@pytest.mark.wide
def test_a_report_after_the_run_keeps_the_summary_and_the_status(fresh):
    text = "sweep: {beta: 0.5, n: 7, source: 1, diffusivity: [1, x - 0.5]}"
    fresh.run("--report-after-run", "--report", "r.html", text=text, status=3)
    assert "1 cases solved" in fresh.printed
    assert "solutions.png" in (fresh.folder / "r.html").read_text("utf-8")


@pytest.mark.wide
def test_dates_do_not_matter(project):
    for path in project.out.rglob("*"):
        os.utime(path, (time.time() + 7200,) * 2)
    (project.out / "base" / "report.html").unlink()
    assert not project.run()
    assert (project.out / "base" / "report.html").is_file()


@pytest.mark.wide
def test_another_workflows_rule_reruns_when_the_results_change_and_only_then(project):
    (example,) = blocks(ROOT / "docs" / "modules.md", "snakemake")
    (project.folder / "Snakefile").write_text(example)
    worst = project.folder / "worst.txt"

    def written(text):
        (project.folder / "study.yaml").write_text(text)
        fracmg("--cores", 2, cwd=project.folder, command=SNAKEMAKE)
        return worst.stat().st_mtime_ns, worst.read_text()

    first = written(project.text)
    assert written(project.text + "title: New # and a comment") == first
    assert written(project.text.replace("n: 15", "n: 15\n  exact: x")) != first
    assert float(worst.read_text()) > 0.5


@pytest.mark.wide
def test_a_config_does_not_cost_the_slurm_profile_its_long_batches(tmp_path):
    flags = [
        "-n",
        "--directory",
        tmp_path,
        "--config",
        "study=paper",
        "--workflow-profile",
        "slurm",
    ]
    printed = fracmg(*flags, "--cores", 8, "--quiet", "host", command=SNAKEMAKE, cwd=ROOT)
    assert re.search(r"^q_search +1$", printed, re.M)
