"""Encoders by name."""

from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.pictures.aet import AET
from poissonlearn.encoders.pictures.gradients import GradientEncoder
from poissonlearn.encoders.pictures.vae import VAE
from poissonlearn.encoders.pretrained import SentenceEncoder, VisionEncoder
from poissonlearn.encoders.tables.encoder import TableEncoder
from poissonlearn.encoders.text.tfidf import TfidfEncoder

# The first for each kind of data is its default, and the last takes a hub name or a folder.
FOR_PICTURES: dict[str, type[Encoder]] = {
    "gradients": GradientEncoder, "vae": VAE, "aet": AET, "vision": VisionEncoder,
}  # fmt: skip
FOR_TEXT: dict[str, type[Encoder]] = {"tfidf": TfidfEncoder, "sentence": SentenceEncoder}
ENCODERS: dict[str, type[Encoder]] = {"table": TableEncoder, **FOR_PICTURES, **FOR_TEXT}
