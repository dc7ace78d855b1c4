"""Studies: many cases described in one file, computed once, and collected into results.

`reading` turns the file into cases, `computing` turns the cases into cached artifacts, and
`results` collects those into the files of the study and loads them back. `own_code` lets a study
call a user's functions.
"""

from fracmg.locations import SNAKEFILE as _SNAKEFILE
from fracmg.study.results.dataset import load_dataset
from fracmg.study.results.stored import load_results, load_solution

SNAKEFILE = str(_SNAKEFILE)  # for a `module` in another workflow

__all__ = ["SNAKEFILE", "load_dataset", "load_results", "load_solution"]
