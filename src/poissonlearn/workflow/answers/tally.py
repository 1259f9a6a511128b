"""Account for the answers in a file, as for any other source of labels."""

from poissonlearn.workflow.account import Fate, Tally
from poissonlearn.workflow.answers.following import Followed
from poissonlearn.workflow.answers.state import Answers, labels_in_event
from poissonlearn.workflow.classes import class_key
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.identity import MISSING


def tally_of(name: str, followed: Followed, answers: Answers, dataset: Dataset) -> Tally:
    tally = Tally(name, " and ".join(followed.keys), n_used=len(answers.answered))
    standing = {id(event) for event in answers.history if event["event"] == "label"}
    labels = {
        place: labels_in_event(event)
        for place, event in enumerate(followed.events)
        if id(event) in standing
    }
    for (place, entry), (called, fault) in followed.lost.items():
        if place in labels and labels[place][entry] is not None:
            fate = Fate.UNMATCHED if fault == MISSING else Fate.AMBIGUOUS
            tally.set_aside(fate, called, labels[place][entry])
    tally.require_some_match()
    for row, old in answers.replaced.items():
        if class_key(old) != class_key(answers.labels[row]):
            tally.conflicts.append((dataset.name_of(row), old, answers.labels[row]))
    return tally
