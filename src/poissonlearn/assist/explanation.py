"""Why a row got its label."""

from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from poissonlearn.assist.inputs import final_model, problems
from poissonlearn.auto.classifier import PoissonClassifier
from poissonlearn.auto.enrichment import enriched
from poissonlearn.auto.evidence import DampedWalk
from poissonlearn.fitting.base import given_codes
from poissonlearn.graph.core import stages_of
from poissonlearn.numerics.blocks import PointSources
from poissonlearn.numerics.context import computing

if TYPE_CHECKING:
    import pandas as pd


def explain(model: PoissonClassifier, row: int) -> "pd.DataFrame":
    """Which labelled rows contributed how much to a row's label.

    This splits up the Poisson scores from which the model starts. Its later rounds can still move
    a row near a boundary, to agree with the rows around it or with the class sizes.

    Parameters
    ----------
    model : fitted PoissonClassifier, or a Pipeline that ends in one
    row : int

    Returns
    -------
    pandas.DataFrame
        For each labelled row that reaches ``row``, the strongest first: ``row``, its ``label``, and
        its ``share`` of the influence. The shares sum to 1.

    Examples
    --------
    >>> model = PoissonClassifier().fit(np.r_[0:20, 100:120].reshape(-1, 1), [0, *[-1] * 38, 1])
    >>> explain(model, 35)["row"].tolist()
    [39, 0]
    """
    import pandas as pd

    model = final_model(model)
    if not isinstance(model, PoissonClassifier):
        raise TypeError(f"explain takes a fitted PoissonClassifier, not a {type(model).__name__}.")
    check_is_fitted(model)
    check_scalar(row, "row", Integral, min_val=0, max_val=model.graph_.n_nodes - 1)
    with computing(model.n_jobs):
        graph = enriched(model.graph_)
        partition = stages_of(graph).partition
        is_connected = partition.component_of == partition.component_of[row]
        codes = np.where(is_connected, given_codes(model), -1)
        rows = np.flatnonzero(codes >= 0)
        influence = np.ones(len(rows))
        for problem, _ in problems(graph, codes):
            # The Green's function is symmetric, so one walk from the row measures all the labels.
            walk, start = DampedWalk(problem), partition.local_number[[row]]
            visits = walk.spread(PointSources(problem.n_nodes, start, np.ones((1, 1))))
            influence = np.maximum(visits[problem.rows, 0], 1e-30) * walk.label_weights()
    table = pd.DataFrame({"row": rows, "label": model.classes_[codes[rows]]})
    table = table.assign(share=influence / influence.sum())
    return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)
