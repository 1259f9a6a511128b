"""The check_id of a drawn row: version 1 of the format "poissonlearn-checks".

A spreadsheet keeps nothing but cells, and a person may sort or delete any line. So every line says
which draw it belongs to, and where in it:

    0017-v1-0.95-0.95-300-0-3fa9c01b2e
    number, version, accuracy, level, planned checks, seed, digest of the predictions
"""

import re
from dataclasses import dataclass

import numpy as np

from poissonlearn.assist.certification.ladder import Terms

TICKET = "check_id"  # a name that marks it as an id, so that it is never a feature or a label
_VERSION = 1
_START = re.compile(r"(\d+)-v(\d+)-(.*)")
_REST = re.compile(r"(0\.\d+)-(0\.\d+)-(\d+)-(\d+)-([0-9a-f]+)")


@dataclass(frozen=True)
class Draw:
    """What was settled before any answer was seen."""

    terms: Terms
    seed: int
    digest: str

    def ticket(self, number: int) -> str:
        """The check_id of the check with this number, from 1."""
        accuracy, level = map(np.format_float_positional, (self.terms.accuracy, self.terms.level))
        parts = f"{number:04}", f"v{_VERSION}", accuracy, level, self.terms.planned, self.seed
        return "-".join(map(str, (*parts, self.digest)))


def parse_ticket(text: str) -> tuple[int, Draw] | None:
    """The number of the check and its draw, or None if the text is no check_id."""
    start = _START.fullmatch(text)
    if start and int(start[2]) > _VERSION:
        raise ValueError("These checks were drawn by a newer poissonlearn; upgrade to use them.")
    if not start or int(start[1]) < 1 or not (rest := _REST.fullmatch(start[3])):
        return None
    terms = Terms(float(rest[1]), float(rest[2]), int(rest[3]))
    return int(start[1]), Draw(terms, int(rest[4]), rest[5])
