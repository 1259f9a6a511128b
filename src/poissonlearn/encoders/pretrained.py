"""Pretrained encoders, by hub name or folder. Their weights must be safetensors, never pickles."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from poissonlearn._extras import import_extra
from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import task, track
from poissonlearn._typing import Array
from poissonlearn.encoders.base import Encoder, unit_rows
from poissonlearn.encoders.pictures.batches import Pictures
from poissonlearn.encoders.text.tfidf import check_texts
from poissonlearn.numerics import threads
from poissonlearn.numerics.devices import torch_device


@estimator
class SentenceEncoder(Encoder):
    """Sentence embeddings of length 1, from sentence-transformers (the ``pretrained`` extra).

    Parameters
    ----------
    model : str, default="sentence-transformers/all-MiniLM-L6-v2"
        A name on the Hugging Face hub, or a folder. The weights must be safetensors.
    device : str, default="auto"
        A torch device; "auto" is a GPU if there is one.
    batch_size : int, default=64
    """

    model: str = "sentence-transformers/all-MiniLM-L6-v2"
    device: str = "auto"
    batch_size: int = integer(64, at_least=1)

    def _check(self, X: Any) -> list[str]:
        return check_texts(X)

    def _fit(self, X: list[str]) -> int:
        return int(self._transform(X[:1]).shape[1])

    def _transform(self, X: list[str]) -> Array:
        network = _sentence_network(str(self.model), self.device)
        order = np.argsort([len(text) for text in X], kind="stable")  # less padding
        features = [
            network.encode([X[i] for i in order[part]], batch_size=self.batch_size)
            for part in track(threads.slices(len(X), 8 * self.batch_size), "Encoding the texts")
        ]
        return unit_rows(np.concatenate(features))[np.argsort(order)]


@estimator
class VisionEncoder(Encoder):
    """Image embeddings of length 1, from a transformers model (the ``pretrained`` extra).

    X is as for `GradientEncoder`.

    Parameters
    ----------
    model : str, default="facebook/dinov2-small"
        A name on the Hugging Face hub, or a folder. The weights must be safetensors.
    device : str, default="auto"
        A torch device; "auto" is a GPU if there is one.
    batch_size : int, default=32
    """

    model: str = "facebook/dinov2-small"
    device: str = "auto"
    batch_size: int = integer(32, at_least=1)

    def _check(self, X: Any) -> Pictures:
        return Pictures.check(X)

    def _fit(self, X: Pictures) -> int:
        return int(self._embed(X, slice(0, 1)).shape[1])

    def _transform(self, X: Pictures) -> Array:
        parts = track(threads.slices(len(X), self.batch_size), "Encoding the pictures")
        return unit_rows(np.concatenate([self._embed(X, part) for part in parts]))

    def _embed(self, X: Pictures, rows: slice) -> Array:
        prepare, network = _vision_network(str(self.model), self.device)
        images = [X.image(row, 512).convert("RGB") for row in range(rows.start, rows.stop)]
        pixels = prepare(images=images, return_tensors="pt")["pixel_values"]
        with import_extra("torch", "pretrained").inference_mode():
            output = network(pixel_values=pixels.to(network.device, network.dtype))
        # A transformer's first token, or a convolutional network's mean. Not the "pooler", which
        # many checkpoints leave untrained.
        states = output.last_hidden_state
        return (states[:, 0] if states.ndim == 3 else states.mean((2, 3))).float().cpu().numpy()


@lru_cache(maxsize=1)
def _sentence_network(name: str, device: str) -> Any:
    library = import_extra("sentence_transformers", "pretrained")
    place = str(torch_device(device))
    for pickle in Path(name).glob("*/pytorch_model.bin"):  # of a layer after the transformer
        if not pickle.with_name("model.safetensors").exists():
            raise ValueError(f"{pickle} is a pickle. Save the model again, as safetensors.")
    with _loading(name):
        safe = {"use_safetensors": True}
        return library.SentenceTransformer(name, device=place, model_kwargs=safe)


@lru_cache(maxsize=1)
def _vision_network(name: str, device: str) -> tuple[Any, Any]:
    library, place = import_extra("transformers", "pretrained"), torch_device(device)
    with _loading(name):
        network = library.AutoModel.from_pretrained(
            name, use_safetensors=True, trust_remote_code=False
        )
        prepare = library.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    return prepare, getattr(network, "vision_model", network).to(place).eval()


@contextmanager
def _loading(name: str) -> Iterator[None]:
    logging = import_extra("transformers", "pretrained").utils.logging
    had_bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        with task("Loading the model"):
            yield
    except (OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise OSError(
            f"Could not load the model {name!r} from a folder or the hub: {cause}"
        ) from error
    finally:
        if had_bars:
            logging.enable_progress_bar()
