"""The installed release's number, which every stored file records."""

from importlib.metadata import version

VERSION = version("lamalab")
