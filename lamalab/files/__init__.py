"""The one place where users' files are read and written."""

from lamalab.files.formats import read_annotations, read_raw
from lamalab.files.groups import read_groups, read_table
from lamalab.files.headings import Field
from lamalab.files.matching import ColumnFinder
from lamalab.files.options import Columns, ReadOptions
from lamalab.files.raw_table import RawColumn, RawTable
from lamalab.files.table import Table
from lamalab.files.text import read_text
from lamalab.files.writing import replacing
from lamalab.files.yaml import read_yaml

__all__ = [
    "ColumnFinder",
    "Columns",
    "Field",
    "RawColumn",
    "RawTable",
    "ReadOptions",
    "Table",
    "read_annotations",
    "read_groups",
    "read_raw",
    "read_table",
    "read_text",
    "read_yaml",
    "replacing",
]
