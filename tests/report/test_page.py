"""The report in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from fracmg.report.page import Picture, render_page
from fracmg.report.plots.drawing import Plot, panels
from fracmg.report.sweep_table import summary_table
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.columns import columns_of

# The page goes into a frame of a phone's width, which a headless window cannot have.
VISIT = """
const page = document.querySelector("iframe").contentDocument, seen = {};
const first = () => page.querySelector("tbody tr").cells[0].textContent;
const type = text => Object.assign(page.querySelector("input"), {value: text}).oninput();
seen.rows = page.querySelectorAll("tbody tr").length;
seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
seen.pictures = [...page.images].map(image => image.naturalWidth > 0);
const heading = page.querySelector("button[name=u_max]");
heading.click(); seen.lowest = first();
heading.click(); seen.highest = first();
type("beta > 0.5 odd"); seen.count = page.querySelector("output").value;
seen.injected = page.querySelectorAll("td b").length;
document.title = JSON.stringify(seen);
"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_five_thousand_cases_sort_and_filter_on_a_phone(tmp_path):
    study = restore_study({"a.yaml": "sweep: {beta: 0.5}"})
    k = np.arange(5000)
    blank = {name: "" if kind == "str" else 1.0 for name, kind in columns_of(study).items()}
    given = {"beta": (k + 1) / 5001, "u_max": (k - 1234.0) ** 2, "status": "ok"}
    given["label"] = [f"{row} {'odd' if row % 2 else '<b>'}'</script>" for row in k]
    results = pd.DataFrame(blank | given)
    picture = Picture("Solutions", "One", Plot("", "", panels(2)[0]).render("png"))
    provenance = {"versions": {}, "code_fingerprint": "", "format_version": 2, "files": {}}
    page = render_page(study, results, [summary_table(results, study)], [picture], provenance)
    frame = f'<iframe style="width: 360px" srcdoc="{html.escape(page)}"></iframe>'
    (tmp_path / "phone.html").write_text(
        f"<meta charset=utf-8>{frame}<script>onload = () => {{{VISIT}}}</script>", "utf-8"
    )
    command = [
        *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
        *(
            f"--user-data-dir={tmp_path / 'profile'}",
            "--dump-dom",
            (tmp_path / "phone.html").as_uri(),
        ),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert json.loads(html.unescape(re.search("<title>({.*?})</title>", shown)[1])) == {
        "rows": 100,
        "overflow": 0,
        "pictures": [True],
        "lowest": "1234 <b>'</script>",
        "highest": "4999 odd'</script>",
        "count": "1250 of 5000 cases",
        "injected": 0,
    }
