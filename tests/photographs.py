"""Real photographs, which scikit-learn and matplotlib ship, and many views of each."""

from functools import cache

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageEnhance, ImageOps
from sklearn.datasets import load_sample_image

SUBJECTS = ("temple", "flower", "admiral")


@cache
def originals():
    temple, flower = (Image.fromarray(load_sample_image(x)) for x in ("china.jpg", "flower.jpg"))
    with Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False)) as admiral:
        return temple.crop((0, 0, 427, 427)), flower, admiral.copy()


def views(n_each, longest=128):
    """Crops of mixed shapes, some mirrored, dimmed or grey; and the subject of each."""
    rng, images = np.random.default_rng(0), []
    for number in range(n_each):
        for original in originals():
            left, top, right, bottom = rng.uniform(0, 0.25, 4) * (original.size * 2)
            image = original.crop((left, top, original.width - right, original.height - bottom))
            image.thumbnail((longest, longest))
            image = ImageEnhance.Brightness(image).enhance(rng.uniform(0.6, 1.2))
            image = ImageOps.mirror(image) if number % 2 else image
            images.append(image.convert("L") if number % 3 == 2 else image)
    return images, np.tile(np.arange(len(SUBJECTS)), n_each)


def write_views(folder, n_each):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{row:03}.jpg" for row in range(n_each * len(SUBJECTS))]
    images, subjects = views(n_each)
    for path, image in zip(paths, images, strict=True):
        image.save(path)
    return paths, subjects


def cut_short(path):
    """As after an interrupted copy: the header is whole, so the file opens."""
    path.write_bytes(path.read_bytes()[:-300])
