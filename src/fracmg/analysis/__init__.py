"""Errors, the best grading, and the spectral theory of the scheme."""

from fracmg.analysis.grading import GradingSearch, optimal_grading
from fracmg.analysis.spectra import asymmetry, eigenvalues, symbol, symbol_samples

__all__ = [
    "GradingSearch",
    "asymmetry",
    "eigenvalues",
    "optimal_grading",
    "symbol",
    "symbol_samples",
]
