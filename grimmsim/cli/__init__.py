"""The `grimmsim` command. Each subcommand is the function `command` of a module here."""

from grimmsim.cli.app import main

__all__ = ["main"]
