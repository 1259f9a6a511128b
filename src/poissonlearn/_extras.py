"""Optional dependencies."""

import importlib
import re
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    """Import a module, or say how to install the extra that has it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(error.name or module, extra) from None


def missing_extra(module: str, extra: str) -> ModuleNotFoundError:
    return ModuleNotFoundError(
        f"This needs {module}, from the extra {extra!r}. Run: {install_command(extra, module)}",
        name=module,
    )


def install_command(extra: str, *fallback: str) -> str:
    """``fallback`` are the packages to name if poissonlearn's own metadata cannot be found."""
    return "pip install " + " ".join(f'"{name}"' for name in _packages_of(extra) or fallback)


def _packages_of(extra: str) -> list[str]:
    """Named one by one, they install in the same way wherever poissonlearn itself came from."""
    from importlib import metadata  # too slow an import for every start of the command

    try:
        requirements = metadata.requires("poissonlearn") or []
    except metadata.PackageNotFoundError:
        return []
    matches = (re.fullmatch(rf"(.*?) *; extra == .{extra}.", line) for line in requirements)
    return [match[1] for match in matches if match]
