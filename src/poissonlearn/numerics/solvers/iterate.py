"""What an iterative solver returns. `Solution.of`, in fitting/, turns a failure into a warning."""

from dataclasses import dataclass

from poissonlearn._typing import Array


@dataclass(frozen=True)
class Iterate:
    """Where an iteration ended."""

    values: Array
    n_iter: int
    converged: bool
    stalled: bool = False  # whether it was given up because float32 is too coarse
