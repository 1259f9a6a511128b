"""Decide which label wins on a row that several sources name. As a rule, the later one does."""

import numpy as np
import pandas as pd

from poissonlearn.workflow.account import Fate
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.labels.placing import Placed
from poissonlearn.workflow.results.earlier import keys_of


def settle(placed: list[Placed], dataset: Dataset) -> pd.Series:
    """The label of each row. What becomes of the others is entered in the tallies."""
    labels = pd.concat([pd.Series([], dtype=object), *(part.labels for part in placed)])
    rows, values = labels.index.to_numpy(int), labels.to_numpy(object)
    part_of = np.repeat(np.arange(len(placed)), [len(part.labels) for part in placed])
    ranks = part_of.astype(float)
    for number, part in enumerate(placed):
        if part.gives_way is not None:
            ranks[np.flatnonzero(part_of == number)[part.gives_way]] -= 1.5
    order = np.argsort(ranks, kind="stable")
    best = np.zeros(len(dataset), int)
    np.maximum.at(best, rows[order], np.arange(len(rows)))
    winner, keys = order[best[rows]], keys_of(labels)

    wins, agrees = winner == np.arange(len(rows)), keys == keys[winner]
    for number, part in enumerate(placed):
        part.tally.n_used = int(wins[part_of == number].sum())
        part.tally.n_repeated = int((~wins & agrees)[part_of == number].sum())
    for loser in np.flatnonzero(~agrees):
        name, won = dataset.name_of(rows[loser]), winner[loser]
        placed[part_of[loser]].tally.set_aside(Fate.OVERRULED, name, values[loser])
        placed[part_of[won]].tally.conflicts.append((name, values[loser], values[won]))
    return labels[agrees]


def mark_unchanged(column: Placed, own: pd.Series) -> None:
    """Let an output's label column give way where it only repeats the data's ``own`` labels.

    If the output's predicted_label differs there, that is the cell which was corrected.
    """
    column.gives_way = keys_of(own.reindex(column.labels.index)) == keys_of(column.labels)
