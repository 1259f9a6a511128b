"""The labels file of ``annotate``: a journal of what the user did, and the state it leads to."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from poissonlearn.io.journal import Record, format_of
from poissonlearn.workflow.classes import class_key
from poissonlearn.workflow.options import Labelling

FORMAT = "poissonlearn-labels", 1


def journals_among(options: Labelling) -> list[Path]:
    return [path for path in options.labels or [] if path.is_file() and format_of(path)]


def choose_file(chosen: Path | None, data: Path, options: Labelling) -> tuple[Path, Labelling]:
    """The file for the answers, and the options without it: it may have come as --labels."""
    beside = data.parent / data.name if data.name.strip(".") else data.resolve()
    default = beside.with_name(f"{beside.name}.labels.jsonl")
    path = chosen or next(iter(journals_among(options)), default)
    others = [x for x in options.labels or [] if x.resolve() != path.resolve()]
    return path, replace(options, labels=others)


@dataclass
class Answers:
    labels: dict[int, Any]  # by row
    classes: list[Any]  # in the order of their making, with those that have no label yet
    skipped: set[int] = field(default_factory=set)
    checks: dict[int, Any] = field(default_factory=dict)  # the guess for each spot-checked row
    history: list[Record] = field(default_factory=list)  # the events that are not undone

    def spelling(self, label: Any) -> Any:
        """The class that a label stands for, which is added if it is new."""
        for name in self.classes:
            if class_key(name) == class_key(label):
                return name
        self.classes.append(label)
        return label

    def apply(self, event: Record) -> None:
        kind = event["event"]
        if kind == "label":
            self.labels[event["row"]] = self.spelling(event["label"])
            if "guess" in event:
                self.checks[event["row"]] = event["guess"]
        elif kind == "skip":
            self.skipped.add(event["row"])
        elif kind == "class":
            self.spelling(event["label"])
        elif kind == "rename":
            self._rename(self.spelling(event["old"]), event["label"])
        else:
            raise KeyError(kind)

    def _rename(self, old: Any, new: Any) -> None:
        """To the name of another class, this merges the two."""
        others = [x for x in self.classes if x != old and class_key(x) == class_key(new)]
        new = others[0] if others else new
        self.classes = [new if x == old else x for x in self.classes if x != old or not others]
        for by_row in (self.labels, self.checks):
            by_row.update({row: new for row, name in by_row.items() if name == old})


def replay(events: list[Record], given: dict[int, Any], classes: list[Any], n_rows: int) -> Answers:
    """The state after these events, starting from the labels that came with the data."""
    answers = Answers(dict(given), list(classes))
    for event in events:
        if event.get("event") == "undo":
            del answers.history[-1:]
        else:
            answers.history.append(event)
    for event in answers.history:
        try:
            if event.get("row", 0) not in range(n_rows):
                raise KeyError("row")
            answers.apply(event)
        except (KeyError, TypeError):
            raise ValueError(
                f"The labels file has an entry that makes no sense: {event}."
            ) from None
    return answers
