"""Make or read the embeddings on which the paper's experiments run, for ``poissonlearn reproduce``."""

from pathlib import Path

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.encoders.pictures.aet import AET
from poissonlearn.encoders.pictures.vae import VAE
from poissonlearn.experiments.datasets import load_dataset
from poissonlearn.io.arrays import read_arrays
from poissonlearn.io.atomic import replacing

_LATENT_SIZES = {"mnist": 20, "fashion-mnist": 30}  # the paper's


def encode_images(
    dataset: str,
    *,
    source: Path | None,
    folder: Path,
    n_epochs: int | None,
    device: str | None,
    seed: int,
) -> Path:
    """Train the paper's encoder, unless that was done before, and return the file of features."""
    encoder = AET() if dataset == "cifar10" else VAE(n_components=_LATENT_SIZES[dataset])
    encoder.set_params(
        n_epochs=n_epochs or encoder.n_epochs, device=device or "auto", random_state=seed
    )
    path = folder / f"{dataset}-{encoder.n_epochs}-epochs-seed-{seed}.npz"
    if not path.exists():
        images, classes = load_dataset(dataset, source)
        X = encoder.set_params(checkpoint=path.with_suffix(".plz")).fit_transform(images)
        with replacing(path) as temporary:
            np.savez(temporary, X=X, y=classes)
    return path


def read_features(path: Path) -> tuple[Array, Array, Array | None]:
    """X, y, and the trials array if there is one."""
    arrays = read_arrays(path)
    if not {"X", "y"} <= arrays.keys():
        raise ValueError(f"{path} must hold the arrays X and y, but has {', '.join(arrays)}.")
    return arrays["X"], arrays["y"], arrays.get("trials")
