"""The one place where users' files are read."""

from lamalab.files.text import read_text
from lamalab.files.yaml import read_yaml

__all__ = ["read_text", "read_yaml"]
