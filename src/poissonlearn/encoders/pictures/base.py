"""The base class of the encoders of images."""

from typing import Any, Self

from poissonlearn._parameters import estimator
from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.pictures.batches import Pictures


@estimator
class ImageEncoder(Encoder):
    """It remembers which values were black and white, so that a dim new image stays dim."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the encoding from X."""
        images = Pictures.check(X)
        self.pixel_range_ = images.pixel_range
        return super().fit(images)

    def _check(self, X: Any) -> Pictures:
        return Pictures.check(X, getattr(self, "pixel_range_", None))
