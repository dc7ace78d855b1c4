"""The rules that hold the project together."""

import graphlib
import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, blocks

from fracmg.study.reading.definition import restore_study

LAYERS = [
    "support",
    "coefficients",
    "problem",
    "meshing",
    "operators",
    "linear",
    "solving",
    "analysis",
    "files",
    "fitting",
    "study",
    "report",
    "paper",
    "runner",
    "commands",
]
SOURCES = list((ROOT / "src" / "fracmg").rglob("*.py"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    """The cache's fingerprints rely on this."""
    sources = [path.read_text("utf-8") for path in (ROOT / "src" / "fracmg" / layer).rglob("*.py")]
    imported = set(re.findall(r"(?:from|import) fracmg\.?(\w*)", "".join(sources)))
    assert imported <= {
        *LAYERS[: LAYERS.index(layer) + 1],
        "locations",
        "version",
    }


def test_no_modules_import_each_other_in_a_circle():
    imports = {}
    for path in SOURCES:
        name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        found = re.findall(r"from (fracmg[\w.]*) import (\w*)", path.read_text("utf-8"))
        imports[name] = {target for pair in found for target in (pair[0], ".".join(pair))}
    assert set(graphlib.TopologicalSorter(imports).static_order()) >= set(imports)


def test_a_folder_can_be_taken_in_at_a_glance():
    folders = [path.parent for path in SOURCES if path.stem != "__init__"]
    assert max(map(folders.count, folders)) <= 15


def test_any_is_kept_for_data_that_are_parsed_or_stored():
    assert sum(len(re.findall(r"\bAny\b", path.read_text("utf-8"))) for path in SOURCES) <= 100


def test_the_library_loads_no_workflow_machinery():
    script = "import sys, fracmg, fracmg.analysis; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pandas", "matplotlib", "snakemake", "yaml", "xarray", "tqdm"} & set(loaded)


def test_the_conda_environment_has_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = [re.sub(r"\[.*\]", "", line) for line in PROJECT["dependencies"]]
    assert listed == [f"python{PROJECT['requires-python']}", *wanted, "pip", {"pip": ["-e ."]}]


def test_the_pins_satisfy_every_dependency():
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.M))
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_slurm_profile_keeps_the_default_settings():
    default, slurm = (
        yaml.safe_load((ROOT / "workflow" / "profiles" / name / "config.yaml").read_text())
        for name in ("default", "slurm")
    )
    del default["cores"]
    assert default.items() <= slurm.items()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") and p.stem != "tutorial"], ids=lambda p: p.name
)
@pytest.mark.wide
def test_python_examples_in_the_docs_run(page, tmp_path):
    script = "\n".join(blocks(page, "python"))
    if "load_results" in script:
        (tmp_path / "study.yaml").write_text(blocks(page, "yaml")[0], "utf-8")
        subprocess.run(
            [sys.executable, "-m", "fracmg", "run", "study.yaml"], cwd=tmp_path, check=True
        )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()


def test_studies_in_the_docs_are_valid():
    studies = [
        block for page in PAGES for block in blocks(page, "yaml") if block.startswith("name:")
    ]
    assert studies
    for text in studies:
        assert restore_study({"study.yaml": text}).cases


def test_links_in_the_docs_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
