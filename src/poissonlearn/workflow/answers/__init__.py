"""The answers given on the page: what they amount to, and the file that keeps them."""

from poissonlearn.workflow.answers.book import AnswerBook
from poissonlearn.workflow.answers.files import FORMAT, choose_file, journals_among, open_journal
from poissonlearn.workflow.answers.state import Answers, answers_from, given_from, replay

__all__ = [
    "FORMAT",
    "AnswerBook",
    "Answers",
    "answers_from",
    "choose_file",
    "given_from",
    "journals_among",
    "open_journal",
    "replay",
]
