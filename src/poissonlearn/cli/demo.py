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
    seed: Annotated[int, typer.Option(min=0, help="Chooses the digits to label and check.")] = 0,
) -> None:
    """Label 1,797 handwritten digits from 20 answers, certify the result, and draw it."""
    with reporting():
        from poissonlearn.experiments.digits import draw, run_demo
        from poissonlearn.io.atomic import check_writable
        from poissonlearn.io.figures import save_figure

        check_writable(output)
        result = run_demo(seed)
        save_figure(draw(result), output)

    console = Console(highlight=False, soft_wrap=True)
    n_given, verdict = result.is_given.sum(), result.verdict
    console.print(
        f"{len(result.images):,} handwritten digits. Their true labels stand in for your answers.\n"
    )
    console.print(f"1. Label the {n_given} digits that poissonlearn suggests.", style="bold")
    console.print("2. Predict all the others.", style="bold")
    rows = [(name, f"{accuracy:.1%}") for name, accuracy in result.accuracies.items()]
    console.print(make_table(("Method, on the same labels", "Right"), rows))
    console.print(f"3. Check {verdict.n_checked} predictions, drawn at random.", style="bold")
    for sentence in verdict.sentences():
        console.print(plain(f"  {sentence}"))
    if verdict.n_accepted:
        console.print(
            f"\nBy the true labels, {result.accepted_accuracy:.1%} of the accepted digits are right."
        )
    console.print(plain(f"Wrote {output}"))
