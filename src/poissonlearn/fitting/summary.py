"""A fitted model in a few lines of HTML, for notebooks."""

from html import escape

import numpy as np

from poissonlearn.fitting.prediction import Prediction

_MOST_CLASSES = 10
_LONGEST_NAME = 60


def summary_html(title: str, prediction: Prediction) -> str:
    """The counts of rows, and a line for each of the largest classes. Names stay text."""
    is_guessed, n_classes = prediction.is_guessed, len(prediction.classes)
    given, guessed = prediction.counts(prediction.is_given), prediction.counts(is_guessed)
    sums = np.bincount(prediction.codes[is_guessed], prediction.confidence[is_guessed], n_classes)
    lines = [
        f"<tr><th>{_name(prediction.classes[code])}</th><td>{given[code]:,}</td>"
        f"<td>{guessed[code]:,}</td>"
        f"<td>{f'{sums[code] / guessed[code]:.0%}' if guessed[code] else ''}</td></tr>"
        for code in np.argsort(-(given + guessed), kind="stable")[:_MOST_CLASSES]
    ]
    if n_classes > _MOST_CLASSES:
        lines.append(f'<tr><td colspan="4">and {n_classes - _MOST_CLASSES:,} more</td></tr>')
    n_rows = len(prediction.codes)
    unknown = n_rows - given.sum() - guessed.sum()
    counts = f"{n_rows:,} rows in {n_classes:,} classes: {given.sum():,} given, {guessed.sum():,} predicted"
    # The classes keep a notebook from reading dollar signs in a name as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong><br>{counts}{f', {unknown:,} unknown' if unknown else ''}</p>"
        "<table><thead><tr><th>class</th><th>given</th><th>predicted</th><th>mean confidence</th></tr>"
        f"</thead><tbody>{''.join(lines)}</tbody></table></div>"
    )


def _name(label: object) -> str:
    text = str(label)
    return escape(text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…")
