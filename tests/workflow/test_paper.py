"""The shipped studies through the real workflow, against the published values."""

import csv
import shutil
import subprocess
from decimal import Decimal

import pytest
from support import ROOT, SNAKEMAKE, artifacts, fracmg

from fracmg.study import load_results

pytestmark = pytest.mark.xdist_group("paper")
KEYS = ("gamma", "beta", "n", "mesh", "n1", "n2")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    printed = fracmg("run", "paper", "--cores", 2, cwd=folder).splitlines()
    assert len(printed) < 50
    assert printed[-1].endswith("results/paper/report.html")
    return folder / "results"


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def side_by_side(out, number):
    published = rows(ROOT / "config" / "published" / f"table{number}.csv")

    def key(row):
        return tuple(row[k] if k == "mesh" else float(row[k]) for k in KEYS if k in published[0])

    computed = {key(row): row for row in rows(out / "paper" / "tables" / f"table{number}.csv")}
    assert len(computed) == len(published)
    return [(row, computed[key(row)]) for row in published]


def test_all_671_errors_and_gradings_agree(out):
    known = {
        (int(row["table"]), *(row[k] for k in KEYS[:4]), row["column"]): row["recomputed"]
        for row in rows(ROOT / "config" / "published" / "known_differences.csv")
    }
    assert len(known) == 44
    compared = 0
    for number in (1, 2, 4, 5):
        for published, computed in side_by_side(out, number):
            for column in ("q_opt", "e_opt", "e_beta", "e_inf", "e_rel"):
                if published.get(column):
                    key = (number, *(published.get(k, "1023") for k in KEYS[:4]), column)
                    wanted = Decimal(known.pop(key, published[column]))
                    allowed = Decimal("0.6").scaleb(wanted.as_tuple().exponent)
                    assert abs(Decimal(computed[column]) - wanted) <= allowed, key
                    compared += 1
    assert (compared, known) == (671, {})


def test_table_3(out):
    for published, computed in side_by_side(out, 3):
        assert float(computed["e_inf"]) == pytest.approx(float(published["e_inf"]), rel=0.02)
        assert int(computed["iterations_pgmres"]) <= int(published["iterations_pgmres"]) + 2
        assert int(computed["iterations_pfcgs"]) <= int(published["iterations_pfcgs"])


@pytest.mark.parametrize("number", [2, 4, 5])
def test_no_count_exceeds_the_published_one_by_more_than_two(out, number):
    for published, computed in side_by_side(out, number):
        if published["iterations"]:
            assert int(computed["iterations"]) <= int(published["iterations"]) + 2, published


def test_every_case_converges(out):
    assert load_results(out / "paper")["status"].tolist() == ["ok"] * 465


def test_the_report_gives_a_verdict_on_every_value(out):
    verdicts = [row["verdict"] for row in rows(out / "paper" / "tables" / "reproduction.csv")]
    assert len(verdicts) == 1135
    assert not {"DIFFERS", "not in this study"} & set(verdicts)
    page = (out / "paper" / "report.html").read_text("utf-8")
    assert page.index("<td>627</td>") < page.index("<img")


def test_every_figure_is_there_and_the_folder_is_small(out):
    names = ["figure1_asymmetry", "figure2_sign_map", "figure3_eigenvalues"]
    for name in [*names, "error_vs_n", "iterations_vs_n", "error_vs_q"]:
        assert (out / "paper" / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / "paper" / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert sum(path.stat().st_size for path in out.rglob("*")) < 1e9


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("number", range(1, 6))
def test_latex_tables_compile(out, number, tmp_path):
    table = out / "paper" / "tables" / f"table{number}.tex"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", table]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_plain_snakemake_in_the_checkout_finds_nothing_to_do(out):
    before = artifacts(out)
    printed = fracmg("--cores", 2, "--directory", out, command=SNAKEMAKE, cwd=ROOT)
    assert "Nothing to be done" in printed
    assert artifacts(out) == before


@pytest.mark.wide
def test_beyond_the_paper(out):
    fracmg("run", "beyond-paper", cwd=out.parent)
    assert load_results(out / "beyond-paper")["iterations"].max() <= 6
    comparison = rows(out / "beyond-paper" / "tables" / "comparison.csv")
    assert len(comparison) == 21 + 7 + 36
    (stalled,) = (row for row in comparison if (row["beta"], row["n"]) == ("0.9", "1023"))
    assert float(stalled["gain"]) > 1000
    assert (out / "beyond-paper" / "figures" / "iterations_map.png").is_file()
