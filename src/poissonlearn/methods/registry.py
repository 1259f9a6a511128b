"""Methods by name."""

from typing import Any

from poissonlearn.methods.base import GraphClassifier
from poissonlearn.methods.poisson import PoissonLearning
from poissonlearn.methods.poisson_mbo import PoissonMBO

METHODS: dict[str, type[GraphClassifier]] = {
    "poisson": PoissonLearning,
    "poisson-mbo": PoissonMBO,
}


def make_method(name: str, **parameters: Any) -> GraphClassifier:
    """The estimator that the command's ``--method`` calls ``name``, with these parameters.

    Examples
    --------
    >>> make_method("poisson-mbo", n_outer=5)
    PoissonMBO(n_outer=5)
    """
    if name not in METHODS:
        raise ValueError(f"There is no method {name!r}. The methods are {', '.join(METHODS)}.")
    return METHODS[name](**parameters)
