"""Take the README's picture of the labelling page, on FashionMNIST."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from page import label_rows, opened

from poissonlearn.experiments.datasets import load_dataset

CLASSES = "top trousers pullover dress coat sandal shirt trainer bag boot"


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("fashion", type=Path, help="the folder with FashionMNIST's IDX files")
    arguments.add_argument("picture", type=Path)
    options = arguments.parse_args()
    images, classes = load_dataset("fashion-mnist", options.fashion)
    with tempfile.TemporaryDirectory() as folder:
        np.save(data := Path(folder, "clothes.npy"), images)
        with opened(data) as page:
            label_rows(page, np.array(CLASSES.split())[classes], 30)
            page.screenshot(path=options.picture)


if __name__ == "__main__":
    main()
