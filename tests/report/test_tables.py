import shutil
import subprocess

import pandas as pd
import pytest

from fracmg.paper.published import reproduction
from fracmg.report.tables import ReportTable, plain_table
from fracmg.study.results.stored import csv_text

HOSTILE = ["<b>a|b</b>", r"\input{x} 50% $_#&~^", "[é] β 中", "=1+1", "-x", "@a", "-2.5", "'q"]


def test_csv_text_cannot_run_in_a_spreadsheet():
    lines = csv_text(pd.DataFrame({"text": HOSTILE[3:], "number": -1.5})).splitlines()
    assert lines[1:] == ["'=1+1,-1.5", "'-x,-1.5", "'@a,-1.5", "-2.5,-1.5", "''q,-1.5"]


def test_markdown_keeps_text_as_text():
    assert r"| \<b\>a\|b\</b\> |" in plain_table("t", "c", pd.DataFrame({"a": HOSTILE})).markdown()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("main", ["table", "outer"])
def test_latex_compiles_alone_and_as_input(tmp_path, main):
    table = plain_table("t", "100% of $x_1$", pd.DataFrame({"a_b": HOSTILE * 8, "e_inf": 1e-5}))
    (tmp_path / "table.tex").write_text(table.latex(), encoding="utf-8")
    (tmp_path / "outer.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("column", "value", "verdict"),
    [
        ("e_inf", 2.955e-3, "agrees"),
        ("e_inf", 2.965e-3, "DIFFERS"),
        ("e_inf", None, "DIFFERS"),
        ("iterations", 13, "at most 2 more"),
        ("iterations", 14, "DIFFERS"),
    ],
)
def test_verdicts_against_a_published_row(column, value, verdict):
    row = {"gamma": 0.5, "beta": 0.2, "n": 15, "mesh": "sqrt", column: value}  # 11 and 2.9e-3
    _, listing = reproduction([ReportTable("table2", "", pd.DataFrame([row]), [], [])])
    assert listing.data[listing.data["column"] == column]["verdict"].iloc[0] == verdict
