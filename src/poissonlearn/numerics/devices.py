"""Turn the name of a torch device into one that works, for the torch back end and the encoders."""

import warnings
from typing import Any

from poissonlearn._extras import import_extra

_LONGEST_CAUSE = 200  # characters of torch's own message, which can list every back end


def torch_device(name: str, sparse: bool = False) -> Any:
    """The named device, which is known to work; "auto" is a GPU if there is one.

    With ``sparse`` it must multiply CSR matrices in float64, which Apple's GPUs cannot.
    """
    torch = import_extra("torch", "torch")
    if name == "auto":
        has_mps = torch.backends.mps.is_available() and not sparse
        name = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
    try:
        one = torch.ones(1, 1, dtype=torch.float64 if sparse else None, device=name)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # "CSR is in beta"
            (one.to_sparse_csr() @ one if sparse else one).item()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        purpose = " for sparse products" if sparse else ""
        cause = str(error).partition("\n")[0][:_LONGEST_CAUSE]
        raise ValueError(f"torch cannot use the device {name!r}{purpose}: {cause}") from None
    return one.device
