"""The figures of a report. matplotlib is slow to import, so import these only when drawing."""
