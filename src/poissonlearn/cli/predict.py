"""``poissonlearn predict``: label new rows with a saved model, without fitting again."""

from pathlib import Path
from typing import Annotated

import typer

from poissonlearn.cli.groups import Overwrite, Without, output_option
from poissonlearn.cli.terminal import reporting
from poissonlearn.workflow.options import Labelling, Reading


def predict(
    model: Annotated[Path, typer.Argument(help="From 'label --save-model', or from pl.save.")],
    data: Annotated[
        Path, typer.Argument(help="New rows, of the kind that the model was fitted on.")
    ],
    *,
    output: Annotated[Path, output_option("As for label; by default standard output.")] = Path("-"),
    min_confidence: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="Give no label to rows whose confidence is below this."),
    ] = None,
    overwrite: Overwrite = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show only warnings and errors.")] = False,
    reading: Annotated[Reading, Without("edges", "edge_weight", "id_column")],
) -> None:
    """Label new rows with a saved model."""
    with reporting(quiet) as terminal:
        from poissonlearn.cli import summary
        from poissonlearn.storage import objects as storage
        from poissonlearn.workflow.dataset import read_dataset
        from poissonlearn.workflow.labels import gather_labels
        from poissonlearn.workflow.results import saved
        from poissonlearn.workflow.results.keeping import keeping_edits
        from poissonlearn.workflow.results.output import (
            check_destinations,
            check_output,
            with_given,
            write_labels,
        )

        check_destinations([output], [model, data], overwrite)
        loaded, dataset = storage.load(model), read_dataset(data, reading)
        check_output(output, dataset)
        prediction = saved.predict(loaded, dataset, min_confidence)
        given = gather_labels(dataset, Labelling())  # those of an earlier output stay given
        prediction = with_given(prediction, given)
        with keeping_edits(output):
            write_labels(dataset, prediction, output, given.source_column)
        summary.show_classes(terminal, prediction)
        terminal.say(f"Labelled {len(dataset):,} rows.{terminal.wrote(output)}", "bold")
