"""``poissonlearn label``."""

import time
from pathlib import Path
from typing import Annotated

import typer

from poissonlearn.cli.terminal import reporting


def label(
    data: Annotated[Path, typer.Argument(help="A .csv, .npy or .npz file.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write, or -.")],
    label_column: Annotated[str | None, typer.Option(help="The column with the labels.")] = None,
    labels: Annotated[Path | None, typer.Option(help="A file with the labels.")] = None,
    method: Annotated[str, typer.Option(help="The method.")] = "poisson",
) -> None:
    """Label every row of DATA from the few that have a label."""
    with reporting() as terminal:
        import numpy as np

        from poissonlearn.io import files
        from poissonlearn.io.atomic import check_writable
        from poissonlearn.methods.labels import split_labels
        from poissonlearn.methods.registry import make_method

        start = time.perf_counter()
        model = make_method(method)
        check_writable(output)
        read = files.read_data(data, label_column)
        if labels is not None:
            y = files.read_labels(labels, len(read.table))
        elif label_column in read.table:
            y = read.table[label_column].to_numpy()
        else:
            raise ValueError("Give --labels, or the name of a column with --label-column.")
        model.fit(read.features, y)
        given, _ = split_labels(y)
        source = np.where(given, "given", np.where(model.reached_, "predicted", "unknown"))
        result = read.table.assign(
            predicted_label=model.transduction_,
            confidence=model.confidence_.round(4),
            label_source=source,
        )
        files.write_table(result, output)
        seconds = time.perf_counter() - start
        terminal.say(f"Labelled {len(y):,} rows from {given.sum():,} labels in {seconds:.1f} s.")
        terminal.table(("Class", "Rows"), result["predicted_label"].value_counts().items())
