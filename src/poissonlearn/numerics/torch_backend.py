"""The numerical core on torch: the operator, and the steps between products.

Importing this teaches those steps to take tensors, so a method's loop is written only once.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from poissonlearn._typing import Array, Sparse
from poissonlearn.numerics.blocks import Block, PointSources
from poissonlearn.numerics.operator import Operator
from poissonlearn.numerics.sizes import projection as size_projection
from poissonlearn.numerics.sizes import sinkhorn as soft_sizes


@dataclass(frozen=True)
class TorchOperator(Operator):
    """It takes arrays or tensors, and returns what it was given."""

    on_device: Tensor

    @classmethod
    def on(cls, device: str, matrix: Sparse) -> Self:
        matrix, plain = matrix.sorted_indices(), Operator.of(matrix)
        indptr, indices, values = map(
            torch.from_numpy, (matrix.indptr, matrix.indices, matrix.data)
        )
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # "CSR is in beta"
            tensor = torch.sparse_csr_tensor(indptr, indices, values, matrix.shape, device=device)
        return cls(matrix, plain.scale, plain.shift, tensor)

    def in_float64(self) -> Self:
        return replace(super().in_float64(), on_device=self.on_device.double())

    def place(self, array: Any) -> Any:
        return torch.tensor(np.ascontiguousarray(array), device=self.on_device.device)

    def fetch(self, array: Any) -> Array:
        return array.cpu().numpy()

    def indicators(self, labels: Any, n_classes: int) -> Any:
        matches = labels[:, None] == torch.arange(n_classes, device=labels.device)
        return matches.to(self.on_device.dtype)

    def from_zero(self, coefficients: ArrayLike, source: Any) -> Any:
        zero = torch.zeros(source.shape, dtype=self.on_device.dtype, device=self.on_device.device)
        steps = np.reshape(coefficients, (-1, 3))
        x = self._iterate({0: zero, 1: zero}, steps, source, np.arange(len(steps) + 2) % 2)
        return x if isinstance(source, Tensor) else self.fetch(x)

    def recur(
        self, states: Array, coefficients: ArrayLike, source: Block | None = None,
        route: Array | None = None,
    ) -> Array:  # fmt: skip
        steps = np.reshape(coefficients, (-1, 3))
        route = np.arange(len(steps) + 2) % len(states) if route is None else route
        panels = {slot: self.place(states[slot]) for slot in route[:2].tolist()}
        self._iterate(panels, steps, source, route)
        for slot, panel in panels.items():
            states[slot] = self.fetch(panel)
        return states[route[-1]]

    def _iterate(
        self, panels: dict[int, Tensor], steps: Array, source: Any, route: Array
    ) -> Tensor:
        scale, shift = self.place(self.scale)[:, None], self.place(self.shift)[:, None]
        rows = None
        if isinstance(source, PointSources):
            rows, source = self.place(source.rows), source.values
        if isinstance(source, np.ndarray):
            source = self.place(source.astype(self.dtype))
        slots = route.tolist()
        for step, (a, b, c) in enumerate(steps.tolist()):
            before, now, after = slots[step : step + 3]
            x = self.on_device @ panels[now] if a else torch.zeros_like(panels[now])
            x.mul_(a * scale).addcmul_(panels[now], shift, value=a)
            if b:
                x.add_(panels[before], alpha=b)
            if c and rows is not None:
                x.index_add_(0, rows, source, alpha=c)
            elif c and source is not None:
                x.add_(source, alpha=c)
            panels[after] = x
        return panels[slots[-1]]


@size_projection.project_to_sizes.register(Tensor)
def _project_to_sizes(  # type: ignore[misc]
    scores: Tensor, shares: Array, n_passes: int, step: float, limits: tuple[float, float]
) -> tuple[Tensor, Tensor]:
    wanted, reached = scores.new_tensor(shares), scores.any(dim=1)
    weights, votes = torch.ones_like(wanted), reached.long()  # float32 stops counting at 2^24
    for _ in range(n_passes):
        sizes = votes.new_zeros(len(wanted)).index_add_(0, (scores * weights).argmax(dim=1), votes)
        weights = (weights + step * (wanted - sizes.to(wanted) / len(scores))).clamp(*limits)
    return torch.where(reached, (scores * weights).argmax(dim=1), -1), weights


@soft_sizes.soft_assign.register(Tensor)
def _soft_assign(logits: Tensor, shares: Array, hold: float, factors: Array) -> Tensor:  # type: ignore[misc]
    odds = (logits - logits.amax(dim=1, keepdim=True)).clamp(min=soft_sizes.LOWEST_LOGIT).exp()
    sample = odds[:: soft_sizes.sample_step(len(odds), shares)]
    scaling, wanted = odds.new_tensor(factors), odds.new_tensor(shares)
    for _ in range(soft_sizes.PASSES):
        logs = hold * (wanted / (sample / (sample @ scaling)[:, None]).mean(dim=0)).log()
        scaling = (logs - logs.mean()).clamp(-25, 25).exp()
    factors[:] = scaling.tolist()
    return odds * scaling / (odds @ scaling)[:, None]
