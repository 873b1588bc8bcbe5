"""The command line: parse, call, show. Commands import the library only when they run."""

from salmonjax.cli.app import main

__all__ = ["main"]
