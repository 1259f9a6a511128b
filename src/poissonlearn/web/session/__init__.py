"""The state of one labelling, which any number of tabs share."""

from poissonlearn.web.session.core import Session

__all__ = ["Session"]
