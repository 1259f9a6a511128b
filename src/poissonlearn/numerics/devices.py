"""torch devices, by name."""

from typing import Any

from poissonlearn._extras import import_extra


def torch_device(name: str) -> Any:
    """The named device, which is known to work; "auto" is a GPU if there is one."""
    torch = import_extra("torch", "torch")
    if name == "auto":
        has_mps = torch.backends.mps.is_available()
        name = "cuda" if torch.cuda.is_available() else "mps" if has_mps else "cpu"
    try:
        return torch.ones(1, device=name).device
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise ValueError(f"torch cannot use the device {name!r}: {cause}") from None
