"""The given labels: read from each source, joined to the data's rows, and accounted for."""

from poissonlearn.workflow.answers import answers_from, given_from
from poissonlearn.workflow.labels.gathering import gather_labels, labels_of_file, require_labels
from poissonlearn.workflow.labels.sources import Source, read_source, source_of

__all__ = [
    "Source",
    "answers_from",
    "gather_labels",
    "given_from",
    "labels_of_file",
    "read_source",
    "require_labels",
    "source_of",
]
