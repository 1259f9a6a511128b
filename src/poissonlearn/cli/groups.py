"""Let several commands share a group of flags, which is declared once, as a dataclass."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

Data = Annotated[
    Path | None,
    typer.Argument(
        help="A table, an array, an .h5ad file, or a folder of pictures or of Parquet files.",
        show_default=False,
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Allow writing over an input file.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        help="Run on the Dask cluster at this address, or on a 'local' one.", metavar="ADDRESS"
    ),
]


def output_option(help: str) -> Any:
    return typer.Option("--output", "-o", help=help, show_default=False)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each parameter that is a dataclass by a flag for each of its fields."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {x.name: x.annotation for x in own if is_dataclass(x.annotation)}
    parameters = [x.replace(kind=x.KEYWORD_ONLY) for x in own if x.name not in groups]
    for group in groups.values():
        for field in fields(group):
            names = [f"--{field.name.replace('_', '-')}"] if field.default is False else []
            option = typer.Option(*names, rich_help_panel=group.__doc__, **field.metadata)
            parameters.append(
                inspect.Parameter(
                    field.name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=field.default,
                    annotation=Annotated[field.type, option],
                )
            )

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{x.name: values.pop(x.name) for x in fields(group)})
        command(**values)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {x.name: x.annotation for x in parameters}
    return run
