"""The command line. Its modules import the heavy libraries only inside their commands."""

from lamalab.cli.app import main

__all__ = ["main"]
