"""Declare an estimator's parameters once: name, type, default and allowed values.

scikit-learn reads parameters from the signature of ``__init__``. A dataclass writes that signature,
inherited parameters included, so that no method has to repeat the shared ones::

    @estimator
    class RandomWalk(GraphClassifier):
        alpha: float = number(0.95, above=0, at_most=0.9999)

The values are checked when a fit starts, by `check_parameters`, as scikit-learn's conventions ask.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar, dataclass_transform

import numpy as np

T = TypeVar("T")


@dataclass_transform(kw_only_default=True, eq_default=False)
def estimator(cls: type[T]) -> type[T]:
    """Give a class a keyword-only ``__init__`` that stores its annotated attributes."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


def integer(default: int | None, *, at_least: int) -> Any:
    """A whole number. True and False do not count."""

    def allowed(value: Any) -> bool:
        return (
            isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= at_least
        )

    return _parameter(default, allowed, f"an integer of at least {at_least}")


def number(
    default: float | None,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """A finite number, unless ``at_most`` is infinity."""

    def allowed(value: Any) -> bool:
        if not isinstance(value, Real):
            return False
        x = float(value)
        return (
            (above is None or x > above)
            and (at_least is None or x >= at_least)
            and (below is None or x < below)
            and (x < math.inf if at_most is None else x <= at_most)
        )

    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wording = " and ".join(f"{word} {x:g}" for word, x in limits.items() if x is not None)
    return _parameter(default, allowed, f"a number that is {wording}")


def choice(default: str, *others: str) -> Any:
    """One of a few words, of which the first is the default."""
    options = (default, *others)
    wording = "one of " + ", ".join(map(repr, options))
    return _parameter(default, lambda value: isinstance(value, str) and value in options, wording)


def flag(default: bool) -> Any:
    """True or False."""
    return _parameter(default, lambda value: isinstance(value, bool | np.bool_), "True or False")


def _parameter(default: Any, allowed: Callable[[Any], Any], wording: str) -> Any:
    """A dataclass field that carries its test, and the words that complete "must be ..."."""
    return field(default=default, metadata={"allowed": allowed, "wording": wording})


def check_parameters(model: Any) -> None:
    """Raise a ValueError for the first parameter outside its range. A default of None is allowed."""
    for parameter in fields(model):
        value = getattr(model, parameter.name)
        if not parameter.metadata or (value is None and parameter.default is None):
            continue
        if not parameter.metadata["allowed"](value):
            raise ValueError(
                f"The {parameter.name!r} parameter of {type(model).__name__} must be "
                f"{parameter.metadata['wording']}, not {value!r}."
            )
