"""Measure one field: a run, a zero, or the difference that a source makes."""
