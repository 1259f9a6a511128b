"""What makes a row the same row in another file, or on another day.

A row is known by its id, file name or node name where it has one, and otherwise by its cells.
Every source of labels reaches the data's rows through `join`, which needs no file.
"""

from poissonlearn.workflow.identity.joining import join
from poissonlearn.workflow.identity.keys import Joined
from poissonlearn.workflow.identity.names import locate, require_located
from poissonlearn.workflow.identity.tables import AMBIGUOUS, MISSING, Ids, Mentions, Rows

__all__ = [
    "AMBIGUOUS",
    "MISSING",
    "Ids",
    "Joined",
    "Mentions",
    "Rows",
    "join",
    "locate",
    "require_located",
]
