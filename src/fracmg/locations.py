"""Where the workflow, the shipped studies and the published values are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# A wheel holds the top-level folders under shipped/; a checkout has them where they are edited.
ROOT = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parents[1]
SNAKEFILE = ROOT / "workflow" / "Snakefile"
PROFILES = ROOT / "workflow" / "profiles"
SCHEMA = ROOT / "workflow" / "schemas" / "study.schema.json"
CONFIG = ROOT / "config"
EXAMPLES = CONFIG / "examples"
PUBLISHED = CONFIG / "published"
STUDIES = ("paper", "beyond-paper")
