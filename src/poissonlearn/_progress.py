"""Progress reports, for any layer of the package.

Long loops announce themselves with `task` or `track`. That shows nothing unless a caller further
up, such as the command or a fit with ``verbose=True``, has opened a display with `showing`.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

T = TypeVar("T")

_display: ContextVar["Progress | None"] = ContextVar("display", default=None)


@contextmanager
def showing(verbose: bool = True, console: "Console | None" = None) -> Iterator[None]:
    """Show the tasks started inside this block on standard error."""
    if not verbose or _display.get() is not None:
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = console or Console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_interactive,
    )
    token = _display.set(display)
    try:
        with display:
            yield
    finally:
        _display.reset(token)


@contextmanager
def task(
    description: str, total: int | None = None, logged: bool = True
) -> Iterator[Callable[[], None]]:
    """Announce a piece of work, and yield a function to call after each of its ``total`` parts.

    Work that is not ``logged`` gets a bar on a terminal, but never a line in a log.
    """
    display = _display.get()
    if display is None:
        yield lambda: None
        return
    if logged and display.disable and not display.tasks:  # a log gets one line per outermost task
        display.console.print(f"{description}...", markup=False, highlight=False)
    task_id = display.add_task(description, total=total)
    try:
        yield lambda: display.advance(task_id)
    finally:
        display.remove_task(task_id)


def track(
    items: Iterable[T], description: str, total: int | None = None, logged: bool = True
) -> Iterator[T]:
    """Iterate over ``items`` as one task."""
    with task(description, len(items) if isinstance(items, Sized) else total, logged) as advance:
        for item in items:
            yield item
            advance()
