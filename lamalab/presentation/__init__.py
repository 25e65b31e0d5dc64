"""How results are shown, for every front end: the terminal, the dashboard and Python.

Reports are built from a result's JSON keys, so that a stored result reads like a fresh one.
"""

from lamalab.presentation.report import Report, Reported, Rows

__all__ = ["Report", "Reported", "Rows"]
