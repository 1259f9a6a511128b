"""Write pictures."""

from pathlib import Path

from matplotlib.figure import Figure

from poissonlearn.io.atomic import replacing


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's ending, or else as PNG."""
    with replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:].lower() or "png", dpi=130)
