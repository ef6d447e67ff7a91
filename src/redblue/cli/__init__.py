"""The ``redblue`` command."""

from redblue.cli._main import main

__all__ = ["main"]
