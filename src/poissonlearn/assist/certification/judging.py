"""From a frozen prediction and the answers to its checks, to a `Verdict`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from poissonlearn._typing import Array
from poissonlearn.assist.certification.drawing import ranking, ranks_of, seems_sorted
from poissonlearn.assist.certification.interval import accuracy_interval
from poissonlearn.assist.certification.ladder import Terms, accepted_count, ladders
from poissonlearn.assist.certification.verdict import Verdict, text_of
from poissonlearn.fitting.prediction import Prediction

_OUTLOOK = 1200  # checks, or the planned number; beyond that, more labels help more
_FEWEST_FOR_OUTLOOK = 30  # checks; fewer say next to nothing about the rate of errors
_WORTHWHILE = 0.02  # of the rows: a smaller gain is not worth more checks


def judge(prediction: Prediction, rows: Array, answers: Sequence[Any], terms: Terms) -> Verdict:
    """The verdict after checking ``rows``, which must be the start of a random order.

    An answer is a class, which the prediction need not know, or None for a skipped row. This is
    quick enough to call after every answer, and the promise holds for all those verdicts at once.
    """
    rows, order = np.asarray(rows, np.int64), ranking(prediction)
    if not len(order):
        raise ValueError("No row has a predicted label, so there is nothing to certify.")
    guesses = [prediction.classes[code] for code in prediction.codes[rows]]
    is_right = np.array(list(map(_agree, guesses, answers)), bool)
    ranks = ranks_of(rows, order)
    in_order = not seems_sorted(rows, ranks, prediction.codes[rows], is_right)

    count = accepted_count(ranks, ~is_right, len(order), terms, in_order=in_order)
    if len(rows) == len(order) and is_right.any():  # nothing is left to infer
        count = len(order)
    accepted = np.zeros(len(prediction.codes), bool)
    if count:
        accepted[order[:count]] = True
        accepted[rows] = is_right  # dropping wrong rows and adding right ones keeps the promise

    more_checks, more_rows = _outlook(ranks, ~is_right, len(order), terms, count)
    mistakes = [(x, y) for x, y, right in zip(guesses, answers, is_right, strict=True) if not right]
    return Verdict(
        accepted=accepted,
        threshold=float(prediction.confidence[order[count - 1]]) if count else None,
        accuracy=terms.accuracy,
        level=terms.level,
        planned=min(terms.planned, len(order)),
        n_predicted=len(order),
        n_checked=len(rows),
        n_right=int(is_right.sum()),
        n_skipped=sum(answer is None for answer in answers),
        interval=accuracy_interval(is_right, len(order), terms, in_order=in_order),
        classes=_by_class(prediction, accepted, rows, is_right),
        confusions=_confusions(mistakes),
        more_checks=more_checks,
        more_rows=more_rows,
    )


def _agree(guess: Any, answer: Any) -> bool:
    # Answers that come from a file or a form are text, even where the classes are numbers.
    if answer is None:
        return False
    return bool(answer == guess or str(answer) == str(guess) or text_of(answer) == text_of(guess))


def _outlook(
    ranks: Array, is_wrong: Array, n_rows: int, terms: Terms, count: int
) -> tuple[int | None, int]:
    """How many more checks would accept more rows, and how many more, if errors keep their rate."""
    done = len(ranks)
    last = min(n_rows, max(_OUTLOOK, terms.planned))
    if done < _FEWEST_FOR_OUTLOOK or count == n_rows:
        return None, 0
    # The planned number, and from there steps of half as many.
    for total in np.unique(
        np.r_[terms.planned : last : -(-terms.planned // 2), last].clip(0, last)
    ):
        if total > done:
            reach = 0
            for ladder in ladders(n_rows, terms, int(total)):
                seen = np.count_nonzero(ranks[is_wrong][:, None] < ladder.sizes, axis=0)
                expected = np.ceil(seen * total / done)
                reach = max(reach, ladder.climb(expected[None], np.array([total])))
            # Reviewing a row is no more work than checking one.
            if reach - count >= max(_WORTHWHILE * n_rows, total - done):
                return int(total) - done, reach - count
    return None, 0


def _by_class(
    prediction: Prediction, accepted: Array, rows: Array, is_right: Array
) -> pd.DataFrame:
    counts = {
        "predicted": prediction.counts(prediction.is_guessed),
        "accepted": prediction.counts(accepted),
        "checked": prediction.counts(rows),
        "right": prediction.counts(rows[is_right]),
    }
    table = pd.DataFrame(counts, index=pd.Index(prediction.classes, name="class"))
    return table.assign(accuracy=table["right"] / table["checked"])


def _confusions(mistakes: list[tuple[Any, Any]]) -> pd.DataFrame:
    counts = Counter(pair for pair in mistakes if pair[1] is not None)
    records = [(guess, answer, count) for (guess, answer), count in counts.most_common()]
    return pd.DataFrame(records, columns=["predicted", "answer", "count"])
