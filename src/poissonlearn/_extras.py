"""Optional dependencies."""

import importlib
import re
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    """Import a module, or say how to install the extra that has it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        packages = " ".join(f'"{name}"' for name in _packages_of(extra) or [error.name or module])
        raise ModuleNotFoundError(
            f"This needs {error.name}, from the extra {extra!r}. Run: pip install {packages}",
            name=error.name,
        ) from None


def _packages_of(extra: str) -> list[str]:
    """Named one by one, they install in the same way wherever poissonlearn itself came from."""
    from importlib import metadata  # too slow an import for every start of the command

    try:
        requirements = metadata.requires("poissonlearn") or []
    except metadata.PackageNotFoundError:
        return []
    matches = (re.fullmatch(rf"(.*?) *; extra == .{extra}.", line) for line in requirements)
    return [match[1] for match in matches if match]
