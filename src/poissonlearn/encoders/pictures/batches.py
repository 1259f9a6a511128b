"""What every image encoder takes: images of any origin, served as batches of one size."""

import os
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from PIL import Image

from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.io.images import open_image
from poissonlearn.numerics import threads

_PROBED_IMAGES = 64  # opened to find the usual size, and whether there is colour
_GREY_TOLERANCE = 8  # compression lets the channels of a grey pixel differ by a few levels
_DARKEST_BYTE_PEAK = (
    32  # numbers that all lie below this are on a scale of their own, such as 0 to 16
)
_BATCH_SIZE = 1024  # images read between two steps of the progress bar


@dataclass(frozen=True)
class Pictures:
    """An array of pictures, or a list of paths, PIL images or arrays."""

    items: Any

    @classmethod
    def check(cls, X: Any) -> Self:
        """Accept what a user passes as X. Arrays become bytes, with the channels last."""
        if isinstance(X, cls):
            return X
        if isinstance(X, str | os.PathLike) or not hasattr(X, "__len__") or not len(X):
            raise ValueError("Give an array of pictures, or a list of pictures or of their paths.")
        if not isinstance(X, np.ndarray) or X.dtype.kind not in "biuf":
            items = list(np.ravel(X)) if hasattr(X, "columns") else list(X)
            is_array = [isinstance(item, np.ndarray | list) for item in items]
            if not any(is_array):
                return cls(items)
            if all(is_array) and len({np.shape(item) for item in items}) > 1:
                peak = max(np.max(item) for item in items)
                return cls([_as_bytes(np.asarray(item), peak) for item in items])
            X = np.asarray(items, float)
        if X.ndim == 4 and X.shape[1] in (1, 3) and X.shape[3] > 4:  # torch's order
            X = X.transpose(0, 2, 3, 1)
        if X.ndim < 3 or X.shape[3:] not in ((), (1,), (3,), (4,)) or not X.size:
            raise ValueError(
                "Pictures must have the shape (n, height, width) or (n, height, width, channels), "
                f"not {X.shape}."
            )
        return cls(_as_bytes(X))

    def __len__(self) -> int:
        return len(self.items)

    def image(self, row: int, at_least: int) -> Image.Image:
        """One image. A large file may be decoded smaller, down to ``at_least`` pixels a side."""
        return open_image(self.items[row], at_least)

    def usual_shape(self, longest: int) -> list[int]:
        """The typical height, width and channels, shrunk to at most ``longest`` on each side."""
        rows = np.unique(np.linspace(0, len(self) - 1, _PROBED_IMAGES).astype(int))
        images = [self.image(row, longest) for row in rows]
        size = np.median([image.size[::-1] for image in images], axis=0)
        size = np.maximum(np.round(size * min(1, longest / size.max())), 2).astype(int)
        return [*size.tolist(), 3 if any(map(_has_color, images)) else 1]

    def pixels(self, rows: Array, shape: list[int]) -> Array:
        """Bytes of shape (len(rows), height, width, channels)."""
        height, width, channels = shape
        if isinstance(self.items, np.ndarray) and (*self.items.shape[1:], 1)[:3] == tuple(shape):
            return np.asarray(self.items[rows]).reshape(len(rows), *shape)
        mode = "RGB" if channels == 3 else "L"
        images = (self.image(row, max(shape)).convert(mode) for row in rows)
        resized = [np.asarray(x.resize((width, height), Image.Resampling.BILINEAR)) for x in images]
        return np.stack(resized).reshape(len(rows), *shape)

    def all_pixels(self, shape: list[int]) -> Array:
        """`pixels` of every row."""
        parts = track(threads.slices(len(self), _BATCH_SIZE), "Reading the pictures")
        return np.concatenate([self.pixels(np.arange(x.start, x.stop), shape) for x in parts])


def _has_color(image: Image.Image) -> bool:
    return image.mode == "RGB" and np.ptp(np.asarray(image), axis=2).max() > _GREY_TOLERANCE


def _as_bytes(pixels: Array, peak: float | None = None) -> Array:
    """Values up to 1 are stretched to 255, and a range beyond that of bytes is squeezed into it."""
    if pixels.dtype == np.uint8:
        return pixels
    low, peak = min(float(pixels.min()), 0), float(pixels.max() if peak is None else peak)
    if not np.isfinite(peak - low):
        raise ValueError("The pictures contain NaN or infinity.")
    if low == 0 and peak <= 1:
        span = 1.0
    elif low == 0 and _DARKEST_BYTE_PEAK < peak <= 255:
        span = 255.0
    else:
        span = peak - low
    return ((pixels.astype(np.float32) - low) * (255 / span)).round().astype(np.uint8)
