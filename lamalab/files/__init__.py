"""The one place where users' files are read and written."""

from lamalab.files.annotations import read_annotations
from lamalab.files.headings import Field
from lamalab.files.in_memory import Source, as_source
from lamalab.files.table import Table, read_table
from lamalab.files.text import read_text
from lamalab.files.writing import replacing
from lamalab.files.yaml import read_yaml

__all__ = [
    "Field",
    "Source",
    "Table",
    "as_source",
    "read_annotations",
    "read_table",
    "read_text",
    "read_yaml",
    "replacing",
]
