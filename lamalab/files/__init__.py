"""The one place where users' files are read."""

from lamalab.files.headings import Field
from lamalab.files.table import Table, read_table
from lamalab.files.text import read_text
from lamalab.files.yaml import read_yaml

__all__ = ["Field", "Table", "read_table", "read_text", "read_yaml"]
