"""Coefficients as numbers, formulas, tables and Python functions, and where they are not smooth."""
