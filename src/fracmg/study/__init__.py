"""Studies: their files, cases, cached artifacts and results."""

from fracmg.locations import SNAKEFILE as _SNAKEFILE
from fracmg.study.results.dataset import load_dataset
from fracmg.study.results.stored import load_results, load_solution

SNAKEFILE = str(_SNAKEFILE)  # for a `module` in another workflow

__all__ = ["SNAKEFILE", "load_dataset", "load_results", "load_solution"]
