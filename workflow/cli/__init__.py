"""The `mismatch` command: one module for each subcommand, with its printout."""

from workflow.cli.program import main

__all__ = ["main"]
