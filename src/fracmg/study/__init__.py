"""Studies: their files, cases, cached artifacts and results."""

from fracmg.study.results.stored import load_results, load_solution

__all__ = ["load_results", "load_solution"]
