"""The labels in a table that an earlier run wrote, and that a person may have edited since.

A person's work counts: a row marked "given", and whatever was typed into the label column.
A prediction does not.
"""

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.workflow.results.earlier import (
    OVERRULED,
    earlier_output,
    keys_of,
    label_column_of,
    sources_in,
)

_NEARLY_ALL = 0.9  # of the predicted rows; nobody types so many labels that agree
_MOST_REVIEWED = 300  # rows that a person may well have picked from an output, and typed one by one


def given_in_output(table: pd.DataFrame, name: str) -> pd.Series:
    """The predicted_label of the rows that are marked as given, by line. ``name`` is the table's."""
    earlier = earlier_output(table)
    sources, labels = sources_in(table[earlier["label_source"]]), table[earlier["predicted_label"]]
    keys = keys_of(labels)
    # We leave an unknown row blank, and write a source and a confidence on every row. So a label
    # without these was typed.
    is_typed = sources == "unknown"
    if "confidence" in earlier:
        is_typed |= (sources == "") & (sources_in(table[earlier["confidence"]]) == "")
    is_given = ((sources == "given") | is_typed).to_numpy(bool) & (keys != "")

    is_predicted = (sources == "predicted").to_numpy(bool)
    is_unclear = ~is_given & ~is_predicted & (keys != "")
    if is_unclear.any():
        word = sources[is_unclear].iloc[0]
        warn(
            f"The label_source is something such as {word!r} on {is_unclear.sum():,} of the rows "
            f"of {name}, and their labels are not used. To use one, set it to 'given'."
        )
    if is_given.any() and (new := set(keys[is_predicted]) - set(keys[is_given]) - {""}):
        warn(
            f"In {name}, the class {min(new)!r} is only on rows marked 'predicted', which are not "
            "used. If you typed it, set those rows' label_source to 'given'."
        )
    return pd.Series(labels[is_given].tolist(), np.flatnonzero(is_given), dtype=object)


def answer_another_question(
    table: pd.DataFrame, column: str, given: pd.Series, typed: pd.Series
) -> bool:
    """Whether the earlier run labelled, say, the species, while ``column`` holds the sex."""
    classes = set(keys_of(typed))
    is_other_column = label_column_of(table) not in (None, column)
    return is_other_column and len(classes) > 1 and classes.isdisjoint(keys_of(given))


def typed_in_output(
    table: pd.DataFrame, column: str, labels: pd.Series, name: str, n_rows: int
) -> pd.Series:
    """Those of the user's column's ``labels`` that are neither overruled nor pasted predictions.

    ``n_rows`` is the size of the data, of which the table may be a part.
    """
    earlier = earlier_output(table)
    lines, own = labels.index.to_numpy(int), keys_of(labels)
    sources = sources_in(table[earlier["label_source"]]).to_numpy(object)
    is_predicted = sources[lines] == "predicted"

    def equals(ours: str) -> Array:
        if ours not in earlier:
            return np.zeros(len(lines), bool)
        return keys_of(table[earlier[ours]].iloc[lines]) == own

    is_overruled = equals(OVERRULED)
    # Without a predicted_label, the user's column is that one under another name.
    is_copy = is_predicted & (equals("predicted_label") if "predicted_label" in earlier else True)
    is_filled_whole = is_predicted.sum() >= _NEARLY_ALL * np.count_nonzero(sources == "predicted")
    is_pasted = is_filled_whole and 2 * (is_copy | is_overruled).sum() > is_predicted.sum()
    if is_pasted and "predicted_label" in earlier and len(table) <= min(_MOST_REVIEWED, n_rows / 2):
        warn(
            f"The column {column!r} of {name} agrees with the prediction on {is_copy.sum():,} of "
            f"{len(table):,} rows. They count as typed; if they were pasted, clear them."
        )
    elif is_copy.any() and (is_pasted or "predicted_label" not in earlier):
        warn(
            f"The column {column!r} of {name} repeats {is_copy.sum():,} labels that were predicted "
            "by an earlier run, and they are not used. To confirm one, set its label_source to "
            "'given'."
        )
        return labels[~is_copy & ~is_overruled]
    return labels[~is_overruled]
