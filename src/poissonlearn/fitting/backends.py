"""The base of the methods that can run on a GPU: it adds the choice of a back end."""

from poissonlearn._parameters import choice, estimator
from poissonlearn.fitting.base import GraphClassifier
from poissonlearn.numerics.devices import torch_device


@estimator
class BackendClassifier(GraphClassifier):
    """A method whose ``problem.walk`` multiplies on a torch device, if the user asks for one."""

    backend: str = choice("numba", "torch")
    device: str = "auto"

    def _device(self) -> str | None:
        if self.backend == "torch":
            return str(torch_device(self.device, sparse=True))
        if self.device not in ("auto", "cpu"):
            raise ValueError(f'device={self.device!r} needs backend="torch".')
        return None
