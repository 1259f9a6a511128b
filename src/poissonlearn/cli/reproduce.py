"""``poissonlearn reproduce``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from poissonlearn.cli import lists
from poissonlearn.cli.terminal import print_rows, reporting


class PaperDataset(StrEnum):
    MNIST = "mnist"
    FASHION_MNIST = "fashion-mnist"
    CIFAR10 = "cifar10"


def reproduce(
    dataset: PaperDataset,
    features: Annotated[Path, typer.Option(help="An .npz file with X and y.")],
    output: Annotated[Path, typer.Option("--output", "-o")],
    methods: Annotated[list[str] | None, typer.Option()] = None,
    rates: Annotated[list[str] | None, typer.Option()] = None,
    trials: int = 100,
    figures: bool = True,
) -> None:
    """Measure the paper's table and sensitivity figures, and show them beside its own."""
    with reporting():
        import numpy as np

        from poissonlearn.experiments import markup, paper
        from poissonlearn.io.figures import save_figure

        file = np.load(features)
        output.mkdir(exist_ok=True)
        study = paper.Study(
            file["X"], file["y"], file.get("trials"), trials, output / "trials.jsonl", 0, -1
        )
        known = paper.published(dataset)
        results = study.table(
            lists.words(methods) or known["method"].unique(),
            lists.integers(rates, "--rates") or known["rate"].unique(),
        )
        print_rows(markup.rows_of(markup.pivot(paper.beside_published(results, dataset))))
        if figures:
            save_figure(study.sensitivity(), output / "sensitivity.png")
