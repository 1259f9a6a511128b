"""``poissonlearn label``: read the data and its labels, fit, and write every row with a label."""

import time
from pathlib import Path
from typing import Annotated

import typer

from poissonlearn.cli.groups import Data, Overwrite, Scheduler, output_option
from poissonlearn.cli.terminal import reporting
from poissonlearn.workflow.options import Encoding, Fitting, Labelling, Reading, Running


def label(
    data: Data = None,
    *,
    output: Annotated[
        Path,
        output_option("A .csv, .tsv, .xlsx, .parquet, .jsonl or .h5ad file; - is standard output."),
    ],
    report: Annotated[
        Path | None, typer.Option(help="Also write an overview, as one HTML page.")
    ] = None,
    save_model: Annotated[
        Path | None, typer.Option(help="Also save the model, for predict.")
    ] = None,
    unused_labels: Annotated[
        Path | None,
        typer.Option(help="Also write a table of the labels that were not used, with the reasons."),
    ] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    labelling: Labelling,
    fitting: Fitting,
    reading: Reading,
    encoding: Encoding,
    running: Running,
) -> None:
    """Label every row of DATA from the few that have a label.

    The output has DATA's rows and columns, and adds predicted_label, confidence and label_source.
    """
    start = time.perf_counter()
    with reporting(running.quiet) as terminal:
        if scheduler is not None:
            from poissonlearn.workflow.cluster import label_on_cluster

            if report or save_model or unused_labels or reading.edges or data is None:
                raise ValueError(
                    "--scheduler takes Parquet data, and no --edges, --report, --save-model "
                    "or --unused-labels."
                )
            counts, notes = label_on_cluster(
                scheduler,
                data,
                output,
                overwrite,
                labelling=labelling,
                fitting=fitting,
                reading=reading,
                encoding=encoding,
                running=running,
            )
            for note in notes:
                terminal.say(note)
            terminal.table(("Class", "Rows"), ((name, f"{n:,}") for name, n in counts.items()))
            seconds = time.perf_counter() - start
            terminal.say(
                f"Labelled {counts.sum():,} rows in {seconds:.1f} s.{terminal.wrote(output)}",
                "bold",
            )
            return

        from poissonlearn.cli import summary
        from poissonlearn.io.tables import check_table_path, write_table
        from poissonlearn.numerics import threads
        from poissonlearn.storage import objects as storage
        from poissonlearn.workflow import fitting as steps
        from poissonlearn.workflow.account import unused_table
        from poissonlearn.workflow.answers.files import warn_of_unread_answers
        from poissonlearn.workflow.dataset import read_dataset
        from poissonlearn.workflow.features import prepare
        from poissonlearn.workflow.labels import gather_labels, require_labels
        from poissonlearn.workflow.results.keeping import keeping_edits
        from poissonlearn.workflow.results.output import (
            check_destinations,
            check_output,
            write_labels,
        )
        from poissonlearn.workflow.results.saved import for_new_rows

        model = steps.make_model(fitting, running)
        inputs = [data, reading.edges, *(labelling.labels or [])]
        check_destinations([output, report, save_model, unused_labels], inputs, overwrite)
        if unused_labels:
            check_table_path(unused_labels)
        dataset = read_dataset(data, reading)
        warn_of_unread_answers(dataset.path, labelling)
        require_labels(dataset, labelling)
        check_output(output, dataset)
        given = gather_labels(dataset, labelling)
        given.require_two_classes()
        if fitting.class_prior:
            model.class_prior = steps.parse_prior(fitting.class_prior, given.classes)

        prepared = prepare(dataset, given.columns, encoding, running)
        prediction = steps.fit(model, prepared.graph, given)
        with keeping_edits(output), threads.using(running.jobs):
            write_labels(dataset, prediction, output, given.source_column)
        if unused_labels:
            with keeping_edits(unused_labels):
                write_table(unused_table(given.account), unused_labels, reading.verbatim)
        if save_model:
            with keeping_edits(save_model):
                storage.save(for_new_rows(model, prepared, given), save_model)
        if running.quiet and not report:
            return
        suspects = steps.suspects_after_fit(model, given, running.jobs)
        if report:
            from poissonlearn.web.report import write_report

            with keeping_edits(report):
                write_report(report, dataset, prepared, prediction, suspects, running)

        summary.show_features(terminal, dataset, prepared.encoder)
        summary.show_classes(terminal, prediction)
        summary.show_suspects(terminal, suspects, dataset, prediction)
        summary.show_doubtful_classes(terminal, given)
        wrote = terminal.wrote(output, report, save_model, unused_labels)
        terminal.say(
            f"Labelled {len(dataset):,} rows from {given.counts.sum():,} labels in "
            f"{time.perf_counter() - start:.1f} s.{wrote}",
            "bold",
        )
