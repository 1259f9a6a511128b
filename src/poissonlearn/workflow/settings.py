"""Turn words from the command line into parameters of an estimator, and names of columns."""

import ast
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any

from poissonlearn.io.tables import find_column, match_column


def set_parameters(
    estimator: Any, assignments: list[str] | None, flags: Mapping[str, str] | None = None
) -> Any:
    """Apply words such as "n_outer=5". ``flags`` are to be used instead for some parameters."""
    flags = flags or {}
    known = [name for name in estimator.get_params(deep=False) if name not in flags]
    for assignment in assignments or []:
        name, (_, equals, text) = parameter_name(assignment), assignment.partition("=")
        if name in flags:
            raise ValueError(f"Use {flags[name]} rather than {assignment!r}.")
        if not equals or name not in known:
            raise ValueError(
                f"{assignment!r} is not NAME=VALUE for {type(estimator).__name__}, whose parameters "
                f"are {', '.join(known)}."
            )
        try:
            value = float(text) if text == "inf" else ast.literal_eval(text)
        except (ValueError, SyntaxError, RecursionError):
            value = text
        estimator.set_params(**{name: value})
    return estimator


def parameter_name(assignment: str) -> str:
    return assignment.partition("=")[0].strip().replace("-", "_")


def select_columns(names: Iterable[str], words: list[str] | None) -> list[str]:
    """The columns that words such as "age", "age,height" or "x*" stand for."""
    names, chosen = list(names), []
    for word in words or []:
        for part in [word] if match_column(names, word) else word.split(","):
            matches = [name for name in names if "*" in part and fnmatchcase(name, part.strip())]
            chosen += matches or [find_column(names, part)]
    return chosen
