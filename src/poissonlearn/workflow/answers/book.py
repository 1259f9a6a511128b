"""The answers of one sitting: kept current in memory, and each on the disk before it counts."""

from poissonlearn.io.journal import Journal, Record
from poissonlearn.workflow.answers.files import identified_rows
from poissonlearn.workflow.answers.following import Stamper, follow
from poissonlearn.workflow.answers.state import answers_from, check_event
from poissonlearn.workflow.answers.tally import tally_of
from poissonlearn.workflow.classes import Given
from poissonlearn.workflow.dataset import Dataset


class AnswerBook:
    """The labels that came with the data, and the events on top of them. It is not thread-safe.

    Without a journal, the answers live in memory only.
    """

    def __init__(
        self, dataset: Dataset, start: Given, journal: Journal | None, on: list[str] | None = None
    ) -> None:
        self._start, self._journal = start, journal
        self.events: list[Record] = []  # with the undos, and the rows' places in today's data
        self.answers = answers_from(start, [])
        if journal is not None:
            rows, name = identified_rows(dataset, start.columns), str(journal.path)
            self._stamper = Stamper(rows)
            followed = follow(journal.records, rows, name, on)
            self.events = followed.events
            self.answers = answers_from(start, self.events)
            if self.events:
                tally_of(name, followed, self.answers, dataset).report(dataset.notes)

    def record(self, event: Record) -> None:
        """Return when the event is on the disk. Only an undo or a rename revisits other answers."""
        check_event(event, len(self._start.codes))
        if self._journal is not None:
            self._journal.append(self._stamper.stamp(event))
        self.events.append(event)
        if event["event"] == "undo":
            self.answers = answers_from(self._start, self.events)
        else:
            self.answers.apply(event)
