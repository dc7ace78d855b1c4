"""Readers of what users write: text in any encoding, YAML, CSV tables and .xlsx workbooks.

Every value keeps its file and line, so that an error can say where the fault is.
"""
