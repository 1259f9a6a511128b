"""``poissonlearn demo``: a first run that needs no files. The work is in `experiments.digits`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from poissonlearn.cli.terminal import make_table, plain, reporting


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The picture to write.")] = Path(
        "poissonlearn-demo.png"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Chooses the labelled digits.")] = 0,
) -> None:
    """Label 1,797 handwritten digits from one example of each, and draw the result."""
    with reporting():
        from poissonlearn.experiments.digits import draw, run_demo
        from poissonlearn.io.atomic import check_writable
        from poissonlearn.io.figures import save_figure

        check_writable(output)
        result = run_demo(seed)
        save_figure(draw(result), output)

    console = Console(highlight=False)
    console.print(
        f"Accuracy on {len(result.images):,} handwritten digits, from one label per class:"
    )
    header = "Method", "In the picture", f"Mean of {result.n_trials} draws"
    rows = [(name, f"{x[0]:.1%}", f"{x.mean():.1%}") for name, x in result.accuracies.items()]
    console.print(make_table(header, rows))
    console.print(plain(f"Wrote {output}"), soft_wrap=True)
