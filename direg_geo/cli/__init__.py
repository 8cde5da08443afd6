"""The `direg` command."""

from direg_geo.cli.commands import main

__all__ = ["main"]
