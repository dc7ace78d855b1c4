"""fracmg as a module of a host workflow, with rules before and after it."""

import re

import pytest
from support import SNAKEMAKE, artifacts, fracmg, host_workflow, module_of

from fracmg.study import load_results

STUDY = "sweep: {beta: 0, n: 7, mesh: uniform, source: %s}\nestimate_errors: no\n"
UNRELATED = """
rule unrelated:
    output: "unrelated.txt"
    run:
        Path(output[0]).write_text("done")
"""
FLAGS = pytest.mark.parametrize("flags", [(), ("--force-use-threads",)], ids=["spawned", "threads"])


def snakemake(folder, *flags, status=0):
    return fracmg("--cores", 2, *flags, cwd=folder, command=SNAKEMAKE, status=status)


@pytest.mark.wide
@FLAGS
def test_what_upstream_rules_make_is_never_stale(fresh, flags):
    folder = fresh.folder
    run = host_workflow(folder)
    assert "make_code" in snakemake(folder, "--dry-run")

    def answer(**given):
        return run(lambda: snakemake(folder, *flags), **given)

    # u(1/2) is the source over 8 K.
    assert answer(source=8, diffusivity=1, reading=3) == pytest.approx((1, 2))
    assert answer(reading=5) == pytest.approx((1, 4))
    assert answer(diffusivity=2) == pytest.approx((0.5, 4.5))
    assert answer(source=32) == pytest.approx((2, 3))
    before = artifacts(folder / "results"), (folder / "answer.txt").stat().st_mtime_ns
    assert "Nothing to be done" in snakemake(folder, *flags)
    assert before == (artifacts(folder / "results"), (folder / "answer.txt").stat().st_mtime_ns)


@pytest.mark.wide
@FLAGS
def test_a_host_runs_its_other_jobs_and_one_of_several_studies(fresh, flags):
    folder = fresh.folder
    (folder / "a.yaml").write_text(STUDY % 8)
    (folder / "broken.yaml").write_text("sweep: {beta: 7}")
    after = """
use rule solve_auto from a as a_solve_auto with:
    priority: 5

rule after:
    input: rules.a_aggregate.output.results
    output: "after.txt"
    run:
        Path(output[0]).write_text(str(load_results(Path(input[0]).parent)["u_max"][0]))
"""
    modules = [module_of(name, study=f"{name}.yaml") for name in ("a", "broken", "absent")]
    (folder / "Snakefile").write_text("".join(modules) + UNRELATED + after)
    snakemake(folder, *flags, "unrelated.txt")
    assert not (folder / "results").exists()
    snakemake(folder, *flags, "after.txt")
    assert float((folder / "after.txt").read_text()) == pytest.approx(1)
    assert "beta must" in snakemake(folder, "broken_all", status=2)


@pytest.mark.wide
def test_a_study_that_is_made_with_another_name_says_where_its_results_are(fresh):
    making = f"""
rule make_study:
    output: "made.yaml"
    run:
        Path(output[0]).write_text("name: other\\n" + {STUDY % 8!r})
"""
    (fresh.folder / "Snakefile").write_text(module_of("a", study="made.yaml") + making)
    assert "too late for its name other" in snakemake(fresh.folder, "a_all")
    assert load_results(fresh.out / "made")["u_max"][0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (module_of("b", study="b.yaml", out="./results/"), "two modules would write"),
        pytest.param(
            module_of("b", study="b.yaml", out="b").replace("config:", 'prefix: "p"\n    config:'),
            "takes no `prefix`",
            marks=pytest.mark.wide,
        ),
    ],
    ids=["one name", "prefix"],
)
def test_a_module_that_would_misplace_results_is_refused_before_any_job(fresh, second, message):
    for name in "ab":
        (fresh.folder / f"{name}.yaml").write_text("name: same\n" + STUDY % ord(name))
    (fresh.folder / "Snakefile").write_text(UNRELATED + module_of("a", study="a.yaml") + second)
    assert message in snakemake(fresh.folder, "unrelated.txt", "a_all", "b_all", status=2)
    assert not {"unrelated.txt", "results"} & {path.name for path in fresh.folder.iterdir()}


@pytest.mark.wide
def test_a_module_sums_up_its_cases_and_starts_no_process_for_a_job(fresh):
    text = "sweep: {beta: 0.5, n: 63, source: 1, solver: pgmres, max_iterations: [1, 100]}"
    (fresh.folder / "a.yaml").write_text(text)
    counting = 'with open("parses.txt", "a") as file:\n    file.write(".")\n'
    (fresh.folder / "Snakefile").write_text(counting + module_of("a", study="a.yaml"))
    for runs in (1, 2):
        printed = snakemake(fresh.folder, "a_all")
        assert len(re.findall("1 cases solved, 1 did not converge", printed)) == 1
        assert (fresh.folder / "parses.txt").read_text() == "." * runs


@pytest.mark.wide
def test_a_module_runs_own_code_only_if_its_config_names_it(fresh):
    (fresh.folder / "a.yaml").write_text(STUDY % "{function: mine.load}")
    (fresh.folder / "mine.py").write_text("def load(x): return 16 + 0 * x")
    (fresh.folder / "Snakefile").write_text(module_of("a", study="a.yaml"))
    assert "the config key `code`" in snakemake(fresh.folder, "a_all", status=2)
    (fresh.folder / "Snakefile").write_text(module_of("a", study="a.yaml", code="mine.py"))
    snakemake(fresh.folder, "a_all")
    assert load_results(fresh.out / "a")["u_max"][0] == pytest.approx(2)


@pytest.mark.wide
def test_the_command_says_when_it_replaces_the_results_of_another_file(project):
    (project.folder / "other.yaml").write_text(project.text.replace("0.6", "0.7"))
    assert f"replaces the results of {project.folder}/study.yaml" in fracmg(
        "run", "other.yaml", cwd=project.folder
    )
    (project.folder / "other.yaml").write_text(project.text)
    assert "replaces" not in fracmg("run", "other.yaml", cwd=project.folder)


@pytest.mark.wide
def test_a_file_that_a_rule_makes_may_join_a_study_that_has_results(fresh):
    folder = fresh.folder
    making = """
rule make_table:
    input: "{name}.in"
    output: "{name}.made"
    shell: "cp {input} {output}"
"""
    (folder / "Snakefile").write_text(module_of("a", study="a.yaml", code="mine.py") + making)
    (folder / "mine.py").write_text("def load(x): return float(open('f.made').read()) + 0 * x")

    def peak(source, **files):
        (folder / "a.yaml").write_text(STUDY % source)
        for name, text in files.items():
            (folder / f"{name}.in").write_text(text)
        snakemake(folder, "results/a/results.csv")
        return round(load_results(fresh.out / "a")["u_max"][0], 9)

    assert peak(8) == 1
    assert peak("{table: k.made}", k="x,source\n0,16\n1,16") == 2
    (folder / "k.made").unlink()
    assert peak("{table: k.made}") == 2
    (folder / "f.made").write_text("24")
    assert peak("{function: mine.load}") == 3
    assert peak("{function: mine.load}", f="32") == 4
    assert peak(40) == 5
