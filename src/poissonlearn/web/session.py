"""One user's labelling: answers go to the disk at once, and a thread keeps the prediction current."""

import threading
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from poissonlearn.assist.suggestions import Guide
from poissonlearn.io.journal import Journal, Record
from poissonlearn.numerics.context import computing
from poissonlearn.web.atlas import Atlas
from poissonlearn.web.overview import describe_suspects
from poissonlearn.web.solver import Solved, solve
from poissonlearn.workflow import fitting
from poissonlearn.workflow.answers import AnswerBook, Answers
from poissonlearn.workflow.classes import Given, class_key
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.features import Prepared
from poissonlearn.workflow.options import Running

_BATCH = 10  # rows that are suggested at a time
_RESERVE = 3  # rows in the queue, below which another batch is chosen


class Session:
    def __init__(
        self,
        dataset: Dataset,
        prepared: Prepared,
        start: Given,
        journal: Journal | None,
        running: Running,
        join_on: list[str] | None = None,
    ) -> None:
        self.dataset, self.prepared, self._running = dataset, prepared, running
        self._start = start
        self._changed = threading.Condition()  # guards all that follows
        self._book = AnswerBook(dataset, start, journal, join_on)
        self._n_events_to_guess = 0  # a guess for a spot check must know so many events
        self._version, self._closed, self._fault = 0, False, ""
        self._queue: list[int] = []
        self._random_order = np.random.default_rng([running.seed, 1]).permutation(len(dataset))
        with computing(running.jobs):
            self._guide = Guide(prepared.graph, running.seed)
            self.atlas = Atlas.draw(prepared.graph, self._guide.points, running.seed)
            self.solved = self._solve()
            self._advise(self.solved)
        self._thread = threading.Thread(target=self._keep_solving, daemon=True)
        self._thread.start()

    def record(self, event: Record) -> None:
        """Return only when the event is on the disk."""
        with self._changed:
            undone = self._answers.last_step(event.get("tab")) if event["event"] == "undo" else None
            if event["event"] == "undo" and undone is None:
                return
            if event.pop("check", False):
                self._freeze_guess(event)
            self._book.record(event)
            if "guess" not in event:
                self._n_events_to_guess = len(self._book.events)
            if undone and undone.get("row") is not None and "guess" not in undone:
                self._queue.insert(0, undone["row"])
            self._queue = list(filter(self._is_open, dict.fromkeys(self._queue)))
            self._announce()

    def state(self, after: int = -1, timeout: float = 0) -> dict[str, Any]:
        """What every tab shows; if asked, only once it differs from the version ``after``."""
        with self._changed:
            self._changed.wait_for(lambda: self._version != after or self._closed, timeout)
            if not self._queue:  # the user is quicker than the solver
                self._queue = self._random_rows(from_end=True)
            answers = self._answers
            return {
                "version": self._version,
                "solved": self.solved.n_events,
                "busy": self._is_stale(),
                "fault": self._fault,
                "classes": list(map(str, answers.classes)),
                "n_labels": len(answers.labels),
                "can_undo": bool(answers.history),
                "next": next(iter(self._queue), None),
                "next_check": next(iter(self._random_rows()), None),
                "check": self._spot_check(),
                "suspects": self.solved.suspects,
            }

    def label_of(self, row: int) -> Any:
        return self._answers.labels.get(row)

    def settled(self) -> Solved:
        """The prediction from all the answers so far."""
        with self._changed:
            self._changed.wait_for(lambda: not self._is_stale() or self._closed)
            if self._fault:
                raise ValueError(self._fault)
            return self.solved

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._thread.join(timeout=2)

    @property
    def _answers(self) -> Answers:
        return self._book.answers

    def _freeze_guess(self, event: Record) -> None:
        """Add the guess that a spot check tests. It may lag behind other checks, but nothing else."""
        self._changed.wait_for(
            lambda: self.solved.n_events >= self._n_events_to_guess or self._closed
        )
        is_current = self.solved.n_events >= self._n_events_to_guess and not self._fault
        if is_current and event["row"] not in self._answers.labels:
            code = self.solved.prediction.codes[event["row"]]
            event["guess"] = None if code < 0 else self.solved.prediction.classes[code]

    def _keep_solving(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_stale() or self._closed)
                if self._closed:
                    return
                attempt = len(self._book.events)
            try:
                with computing(self._running.jobs):
                    solved = self._solve()
                    with self._changed:
                        solved.suspects = self.solved.suspects
                        self.solved, self._fault = solved, ""
                        self._announce()
                    self._advise(solved)
            except Exception as error:  # the labels are safe, and the page must say what happened
                with self._changed:
                    self.solved.n_events, self._fault = attempt, f"The solve failed: {error}"
                    self._announce()

    def _solve(self) -> Solved:
        with self._changed:
            n_events = len(self._book.events)
            labels, classes = dict(self._answers.labels), list(self._answers.classes)
        given = self._start.with_labels(pd.Series(labels, dtype=object))
        return solve(n_events, given, classes, self.prepared, self.atlas, self._running)

    def _advise(self, solved: Solved) -> None:
        """The slower extras, after the map has been recoloured."""
        batch, suspects = [], solved.suspects
        with self._changed:
            taken = [*self._answers.labels, *self._answers.skipped, *self._queue]
            is_short = len(self._queue) <= _RESERVE
        if is_short:
            answered = np.zeros(len(self.dataset), bool)
            answered[taken] = True
            confidence = solved.prediction.confidence if solved.model else None
            batch = self._guide.choose(_BATCH, answered, confidence).tolist()
        if not self._is_stale():
            graph, given = self.prepared.graph, solved.given
            found = fitting.suspects(graph, given, self._running.jobs) if solved.model else None
            suspects = [] if found is None else describe_suspects(found, given.classes)
        with self._changed:
            self._queue += filter(self._is_open, batch)
            solved.suspects = suspects
            self._announce()

    def _spot_check(self) -> dict[str, float] | None:
        """How often the guess was right on rows drawn at random, with Wilson's 95% interval."""
        checks, labels = self._answers.checks, self._answers.labels
        if not checks:
            return None
        right = sum(
            guess is not None and row in labels and class_key(guess) == class_key(labels[row])
            for row, guess in checks.items()
        )
        low, high = binomtest(right, len(checks)).proportion_ci(method="wilson")
        return {"n": len(checks), "right": right, "low": low, "high": high}

    def _random_rows(self, from_end: bool = False) -> list[int]:
        rows = map(int, self._random_order[::-1] if from_end else self._random_order)
        return list(islice(filter(self._is_open, rows), 1))

    def _is_open(self, row: int) -> bool:
        return row not in self._answers.labels and row not in self._answers.skipped

    def _is_stale(self) -> bool:
        return self.solved.n_events != len(self._book.events)

    def _announce(self) -> None:
        self._version += 1
        self._changed.notify_all()
