"""Users' own studies, end to end."""

import re

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT, SNAKEMAKE, fracmg

from fracmg import Mesh, gallery, solve
from fracmg.study import load_dataset, load_results, load_solution

POWER = "source: (1 - gamma) * (1 - beta) / (Gamma(beta) * x * r^(1 - beta)), right: 1"


def test_every_rule_and_mesh_gives_what_the_library_does(fresh):
    fresh.run(
        text=f"""
        name: all
        problem: {{{POWER}, exact: x^(1 - beta)}}
        sweep:
          beta: 0.5
          n: 4
          solver: [auto, pgmres, pfcgs, direct]
          mesh:
            - uniform
            - {{kind: graded, q: 2, eps: [0.5, 0.25]}}
            - {{kind: two_sided, q_left: 3, q_right: 2}}
            - {{kind: composite, n1: sqrt}}
            - {{kind: nodes, x: [0, 0.1, 0.2, 0.4, 0.7, 1]}}
        """
    )
    meshes = [
        Mesh.uniform(4),
        Mesh.graded(4, 2, (0.5, 0.25)),
        Mesh.two_sided(4, 3, 2),
        Mesh.composite(2, 2),
        Mesh.from_nodes([0, 0.1, 0.2, 0.4, 0.7, 1]),
    ]
    results = load_results(fresh.out / "all")
    for row, case in results.iterrows():
        expected = solve(gallery.power(0.5), mesh=meshes[row % 5], solver=case["solver"])
        assert_array_equal(load_solution(fresh.out / "all", row).u, expected.u)
        assert (case["iterations"], case["e_inf"]) == (expected.iterations, expected.error)
    assert len(results) == 20


@pytest.mark.wide
def test_without_an_exact_solution_errors_orders_and_q_are_estimates(fresh):
    fresh.run(
        text=f"""
        name: estimated
        problem: {{{POWER}, exact: [x^(1 - beta), null]}}
        sweep: {{beta: [0.3, 0.5], gamma: [0.3, 0.5], n: [31, 63], mesh: {{kind: graded, q: opt}}}}
        """
    )
    folder = fresh.out / "estimated"
    kinds = dict(list(load_results(folder).groupby("error_kind")))
    assert_allclose(kinds["estimate"]["e_inf"], kinds["exact"]["e_inf"], rtol=0.1)
    assert_allclose(kinds["estimate"]["order"], kinds["exact"]["order"], atol=0.1)
    assert_allclose(kinds["estimate"]["q"], kinds["exact"]["q"], rtol=0.05)  # the minimum is flat
    assert "<b>estimates</b>" in (folder / "report.html").read_text("utf-8")
    assert {path.stem for path in folder.glob("figures/*.png")} == {
        "solutions", "quantities_vs_beta", "quantities_vs_gamma",
        "error_vs_n", "error_map", "error_vs_q",
    }  # fmt: skip


@pytest.mark.wide
def test_users_text_stays_text(fresh):
    name, label = "é $(touch x) &amp; 'q' [*]", "=<script>alert(1)</script>"
    (fresh.folder / "cases.csv").write_text(f"Beta;Source;Label\n0,5;-x;{label}\n0,6;x<0.5;NA\n")
    fresh.run(text=f'name: "{name}"\ncases: cases.csv')
    assert load_results(fresh.out / name)["label"].tolist() == [label, "NA"]
    assert f",'{label}," in (fresh.out / name / "results.csv").read_text("utf-8")
    page = (fresh.out / name / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert "&amp;amp;" in page
    assert page.count("<script") == 1
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.wide
def test_snakemakes_own_report(project):
    project.run("--report", "snakemake.html")
    assert "solutions.png" in (project.folder / "snakemake.html").read_text("utf-8")


@pytest.mark.parametrize("flag", ["--configfile", "--config"])
@pytest.mark.wide
def test_plain_snakemake_runs_a_study(project, flag):
    study = project.folder / "other.yaml"
    study.write_text(project.text.replace("base", "other"))
    named = study if flag == "--configfile" else f"study={study}"
    printed = fracmg("-c2", "--directory", project.out, flag, named, command=SNAKEMAKE, cwd=ROOT)
    assert "4 cached" in printed
    assert str(project.out / "other" / "report.html") in printed


@pytest.mark.wide
def test_too_few_nodes_for_the_features_show_in_the_results(fresh):
    layers = "where(floor(20 * x) % 2, 100, 1)"
    fresh.run(text=f"sweep: {{beta: 0.5, source: 1, diffusivity: '{layers}', n: [15, 511]}}")
    results = load_results(fresh.out / "study")
    assert ["too small" in warning for warning in results["warning"]] == [True, False]
    assert results["e_inf"][0] > 10 * results["e_inf"][1]
    assert "1 with a warning: n = 15 is too small" in fresh.printed


@pytest.mark.wide
def test_a_study_of_spectra_alone(fresh):
    fresh.run(text="spectra: {eigenvalues: {beta: 0.5, q: 2, n: 15}}")
    assert load_dataset(fresh.out / "study")["u"].size == 0
    assert (fresh.out / "study" / "figures" / "figure3_eigenvalues.png").is_file()
