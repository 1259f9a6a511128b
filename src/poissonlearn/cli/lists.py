"""Options that take several values: ``--rates 1 5``, ``--rates 1,5`` or the option repeated."""

from pathlib import Path
from typing import Any

from typer.core import TyperCommand

_LIST_OPTIONS = ("--methods", "--rates")


class ListCommand(TyperCommand):
    """Lets the words after a list option all belong to it, which Typer alone does not."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            continues = len(joined) > 1 and joined[-2] in _LIST_OPTIONS
            # A word that names a file is the command's data, as in "--rates 1 5 data.csv".
            if continues and not word.startswith("-") and not Path(word).exists():
                joined[-1] += "," + word
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def words(values: list[str] | None) -> list[str]:
    """The single values of a list option, however they were written."""
    return [word.strip() for value in values or [] for word in value.split(",") if word.strip()]


def integers(values: list[str] | None, option: str) -> list[int]:
    """The same as whole numbers. ``option`` is the flag to name in an error."""
    for word in words(values):
        if not word.isdecimal():
            raise ValueError(f"{option} takes whole numbers, not {word!r}.")
    return [int(word) for word in words(values)]
