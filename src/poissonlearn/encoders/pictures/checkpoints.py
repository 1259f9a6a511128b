"""The file from which an interrupted training run goes on: the format poissonlearn-checkpoint."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from poissonlearn._typing import Array
from poissonlearn.io.archive import read_archive, write_archive
from poissonlearn.io.streams import reading

FORMAT, VERSION = "poissonlearn-checkpoint", 1
# The optimiser's running averages, for each parameter by its position in the network.
Moments = dict[int, dict[str, Array]]


@dataclass(frozen=True)
class Checkpoint:
    """The state after an epoch. The network checks the shapes of the arrays when it takes them."""

    run: str  # a fingerprint of the images, the settings and the seed
    losses: list[float]  # one for each finished epoch
    weights: dict[str, Array]
    moments: Moments

    def write(self, path: Path) -> None:
        content = {
            "run": self.run,
            "losses": self.losses,
            "weights": self.weights,
            "optimizer": self.moments,
        }
        write_archive(path, FORMAT, VERSION, content)

    @classmethod
    def read(cls, path: Path) -> Self:
        _, content = read_archive(path, FORMAT, VERSION)
        checks = {
            "run": lambda run: isinstance(run, str),
            "losses": lambda x: isinstance(x, list) and all(isinstance(loss, float) for loss in x),
            "weights": _is_named_arrays,
            "optimizer": lambda x: isinstance(x, dict) and all(map(_is_named_arrays, x.values())),
        }
        with reading(path, f"a {FORMAT} file"):
            for field, is_valid in checks.items():
                if not is_valid(content.get(field)):
                    raise ValueError(f"the field {field!r} is missing or of the wrong type.")
        return cls(content["run"], content["losses"], content["weights"], content["optimizer"])


def _is_named_arrays(value: Any) -> bool:
    return isinstance(value, dict) and all(
        isinstance(array, np.ndarray) and array.dtype.kind in "if" for array in value.values()
    )
