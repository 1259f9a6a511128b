"""The default encoder for images. It looks at them, and uses gradients, the network or both."""

import numpy as np

from poissonlearn._extras import install_command
from poissonlearn._parameters import estimator
from poissonlearn._typing import Array
from poissonlearn._warnings import warn
from poissonlearn.encoders.pictures.base import ImageEncoder
from poissonlearn.encoders.pictures.batches import Pictures
from poissonlearn.encoders.pictures.gradients import GradientEncoder
from poissonlearn.encoders.pictures.kinds import ImageKind, Survey
from poissonlearn.encoders.pictures.photos import network
from poissonlearn.encoders.pictures.photos.encoder import PhotoEncoder
from poissonlearn.encoders.pictures.photos.weights import EXTRA

_LOOKS = {
    ImageKind.SYMBOLS: "digits or small symbols",
    ImageKind.DRAWINGS: "drawings",
    ImageKind.PHOTOGRAPHS: "photographs or detailed pictures",
}
# Gradients do far better on handwriting, and the network on drawings of things. Together they come
# near the better of the two on either.
_BEST_ENCODERS: dict[ImageKind, list[type[ImageEncoder]]] = {
    ImageKind.SYMBOLS: [GradientEncoder],
    ImageKind.DRAWINGS: [GradientEncoder, PhotoEncoder],
    ImageKind.PHOTOGRAPHS: [PhotoEncoder],
}
_WORDS = {GradientEncoder: "gradients", PhotoEncoder: "a pretrained network"}


@estimator
class AutoImageEncoder(ImageEncoder):
    """The features that suit the images which it is fitted on; kinds.py has the rule.

    The choice is made once, and new images are encoded in the same way whatever they look like.

    Attributes
    ----------
    kind_ : {"symbols", "drawings", "photographs"}
    parts_ : list of encoders
        Their features stand side by side.
    summary_ : str
        For the user: what was chosen, and why.
    """

    def _fit(self, X: Pictures) -> int:
        survey = Survey.of(X)
        chosen, caveat = _BEST_ENCODERS[survey.kind], ""
        if PhotoEncoder in chosen and not network.is_installed():
            chosen, caveat = [GradientEncoder], f" for lack of the extra {EXTRA!r}"
            if survey.kind is ImageKind.PHOTOGRAPHS:
                _warn_of_missing_network()
        self.kind_ = survey.kind.value
        words = " and ".join(_WORDS[part] for part in chosen)
        self.summary_ = (
            f"{_LOOKS[survey.kind]} (typically {survey}), and encoded by {words}{caveat}"
        )
        self.parts_ = [
            part(random_state=self.random_state, n_jobs=self.n_jobs).fit(X) for part in chosen
        ]
        return sum(part.n_features_out_ for part in self.parts_)

    def _transform(self, X: Pictures) -> Array:
        blocks = [part.set_params(n_jobs=self.n_jobs).transform(X) for part in self.parts_]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks) / len(blocks) ** 0.5


def _warn_of_missing_network() -> None:
    warn(
        "These pictures look like photographs. Without a pretrained network they are compared only "
        "by their edges and colours, which gives far more wrong labels. To get the network, from "
        f"the extra {EXTRA!r}, run: {install_command(EXTRA, *network.MODULES)}"
    )
