"""Folders of pictures."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from poissonlearn._warnings import warn
from poissonlearn.io.streams import reading

_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")
_UNREAD_SUFFIXES = (".heic", ".heif", ".avif", ".jxl", ".svg", ".dng")  # to be told of, at least
# Only these decoders are tried, whatever a file holds: some others start outside programs.
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF", "WEBP", "PPM")


def list_images(folder: Path) -> list[str]:
    """The pictures in and below a folder, as sorted relative paths. Hidden ones are left out."""
    names, faults = [], []
    for place, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        for path in (Path(place, name) for name in files if not name.startswith(".")):
            if path.suffix.lower() in (*_SUFFIXES, *_UNREAD_SUFFIXES):
                try:
                    with _opened(path):
                        names.append(path.relative_to(folder).as_posix())
                except (ValueError, OSError):
                    faults.append(path)
    if faults:
        warn(f"Pictures that cannot be read were left out: {len(faults):,}, such as {min(faults)}.")
    if not names:
        raise ValueError(
            f"{folder} holds no pictures ({', '.join(_SUFFIXES)}) and no Parquet files."
        )
    return sorted(names)


def open_image(source: Any, at_least: int) -> Image.Image:
    """An upright grey or RGB picture, from a path, a PIL image, or an array of bytes.

    A JPEG is decoded only as finely as it takes to have ``at_least`` pixels on each side.
    """
    if isinstance(source, Image.Image):
        return _flattened(source)
    if not isinstance(source, str | os.PathLike):
        pixels = np.asarray(source)
        return _flattened(Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels))
    with _opened(Path(source)) as image:
        image.draft(None, (at_least, at_least))
        return _flattened(ImageOps.exif_transpose(image))


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with reading(path, "a picture"), Image.open(path, formats=_FORMATS) as image:
        yield image


def _flattened(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):  # more than 8 bits, which convert() would clip
        pixels: Any = np.nan_to_num(np.asarray(image, np.float32))
        pixels = (pixels - min(pixels.min(), 0)) * (255 / max(np.ptp(pixels), pixels.max(), 1e-30))
        return Image.fromarray(pixels.round().astype(np.uint8))
    if image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    return image.convert("L" if image.mode in ("1", "L") else "RGB")
