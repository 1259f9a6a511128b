"""The pretrained encoder for images, which suits photographs."""

from functools import lru_cache
from typing import Any

import numpy as np

from poissonlearn._extras import import_extra
from poissonlearn._parameters import estimator, integer
from poissonlearn._progress import track
from poissonlearn._typing import Array
from poissonlearn.encoders.base import Encoder, unit_rows
from poissonlearn.encoders.pictures.batches import Pictures
from poissonlearn.encoders.pretrained import SAFE_WEIGHTS, loading_model
from poissonlearn.numerics import threads
from poissonlearn.numerics.devices import torch_device

_DECODED_SIZE = 512  # pixels on a side; the usual models resize to no more than this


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
        prepare, network = _load_network(str(self.model), self.device)
        images = [
            X.image(row, _DECODED_SIZE).convert("RGB") for row in range(rows.start, rows.stop)
        ]
        pixels = prepare(images=images, return_tensors="pt")["pixel_values"]
        with import_extra("torch", "pretrained").inference_mode():
            output = network(pixel_values=pixels.to(network.device, network.dtype))
        # A transformer's first token, or a convolutional network's mean. Not the "pooler", which
        # many checkpoints leave untrained.
        states = output.last_hidden_state
        return (states[:, 0] if states.ndim == 3 else states.mean((2, 3))).float().cpu().numpy()


@lru_cache(maxsize=1)
def _load_network(name: str, device: str) -> tuple[Any, Any]:
    """The model's own preprocessing, and its network; of a CLIP model, the half for images."""
    library, place = import_extra("transformers", "pretrained"), torch_device(device)
    with loading_model(name):
        network = library.AutoModel.from_pretrained(name, trust_remote_code=False, **SAFE_WEIGHTS)
        prepare = library.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    return prepare, getattr(network, "vision_model", network).to(place).eval()
