"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a SciPy sparse array; SciPy ships no types
Features: TypeAlias = Any  # a validated (n, d) NumPy array or SciPy CSR array
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
