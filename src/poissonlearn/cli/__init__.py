"""The ``poissonlearn`` command. Each subcommand imports what it needs when it runs."""

from poissonlearn.cli.app import main

__all__ = ["main"]
