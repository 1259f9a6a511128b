"""Take the manual's picture of the labelling page, on scikit-learn's handwritten digits."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from page import correct_screen, label_rows, opened, settle
from PIL import Image
from sklearn.datasets import load_digits


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("picture", type=Path)
    picture, digits = arguments.parse_args().picture, load_digits()
    with tempfile.TemporaryDirectory() as folder:
        np.save(data := Path(folder, "digits.npy"), digits.images)
        with opened(data) as page:
            label_rows(page, digits.target, 20)
            page.keyboard.press("Alt+r")
            settle(page)
            correct_screen(page, digits.target)
            page.screenshot(path=picture)
    Image.open(picture).convert("RGB").quantize(dither=Image.Dither.NONE).save(
        picture, optimize=True
    )


if __name__ == "__main__":
    main()
