"""The MADE example through the command, against least squares on the stable density."""

import hashlib
import sys

import pytest
from numpy.testing import assert_allclose
from support import ROOT, artifacts, blocks, fracmg

from fracmg.study import load_results

pytestmark = [pytest.mark.wide, pytest.mark.xdist_group("made")]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    fracmg("init", "--example", "made", cwd=folder)
    printed = fracmg("run", "study.yaml", cwd=folder)
    assert "Best fit: beta = 0.9" in printed and "velocity = 0.156 ± 0.023" in printed
    return folder


def test_the_readings_come_unchanged_with_their_licence(made):
    digest = hashlib.sha256((made / "MADE1_pdf_agg10.csv").read_bytes()).hexdigest()
    assert digest == "bf081b38749a51dc870e3af2859dc97447678ee6985d5b0988299891af167997"
    assert "Permission is hereby granted" in (made / "MADE1-LICENSE.txt").read_text()


def test_the_values_are_those_of_the_closed_form(made):
    columns = ["fit_velocity", "fit_velocity_error", "fit_diffusivity", "fit_mass", "misfit"]
    expected = [[0.0486, 0.064, 1.94, 0.332, 1.128], [0.156, 0.023, 0.156, 0.619, 0.665]]
    assert_allclose(load_results(made / "results" / "made")[columns], expected, rtol=0.03)


def test_a_rerun_fits_nothing(made):
    before = artifacts(made / "results")
    assert "2 cached, 0 to do" in fracmg("run", "study.yaml", cwd=made)
    assert artifacts(made / "results") == before


def test_the_tutorial_runs_and_warns_once_beta_is_freed(made):
    script = "\n".join(blocks(ROOT / "docs" / "tutorial.md", "python"))
    printed = fracmg("-c", script, command=[sys.executable], cwd=made)
    assert "beta lies on its upper bound" in printed
