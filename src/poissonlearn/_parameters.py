"""Declare an estimator's parameters once: name, type, default and allowed values.

scikit-learn reads parameters from the signature of ``__init__``. A dataclass writes that signature,
inherited parameters included, so that no method has to repeat the shared ones.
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
        high_enough = x > above if above is not None else at_least is None or x >= at_least
        return high_enough and (x <= at_most if at_most is not None else x < (below or math.inf))

    limits = {"above": above, "at least": at_least, "below": below, "at most": at_most}
    wording = " and ".join(f"{word} {x:g}" for word, x in limits.items() if x is not None)
    return _parameter(default, allowed, f"a number that is {wording}")


def choice(default: str, *others: str) -> Any:
    options = (default, *others)
    wording = "one of " + ", ".join(map(repr, options))
    return _parameter(default, lambda value: isinstance(value, str) and value in options, wording)


def flag(default: bool) -> Any:
    return _parameter(default, lambda value: isinstance(value, bool | np.bool_), "True or False")


def _parameter(default: Any, allowed: Callable[[Any], Any], wording: str) -> Any:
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
