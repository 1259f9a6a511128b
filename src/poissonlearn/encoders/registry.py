"""Encoders by name."""

from poissonlearn.encoders.aet import AET
from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.gradients import GradientEncoder
from poissonlearn.encoders.pretrained import SentenceEncoder, VisionEncoder
from poissonlearn.encoders.table import TableEncoder
from poissonlearn.encoders.tfidf import TfidfEncoder
from poissonlearn.encoders.vae import VAE

# The first for each kind of data is its default, and the last takes a hub name or a folder.
FOR_PICTURES: dict[str, type[Encoder]] = {
    "gradients": GradientEncoder, "vae": VAE, "aet": AET, "vision": VisionEncoder,
}  # fmt: skip
FOR_TEXT: dict[str, type[Encoder]] = {"tfidf": TfidfEncoder, "sentence": SentenceEncoder}
ENCODERS: dict[str, type[Encoder]] = {"table": TableEncoder, **FOR_PICTURES, **FOR_TEXT}
