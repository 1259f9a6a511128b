"""``poissonlearn embed``: run only the encoder, and write the features for later runs to read."""

from pathlib import Path
from typing import Annotated

import typer

from poissonlearn.cli.groups import Data, Overwrite, Without, output_option
from poissonlearn.cli.terminal import reporting
from poissonlearn.workflow.options import Encoding, Labelling, Reading, Running


def embed(
    data: Data,
    *,
    output: Annotated[
        Path, output_option("An .npy or .npz file, or a table, which gets an embedding column.")
    ],
    save_encoder: Annotated[
        Path | None, typer.Option(help="Also save the fitted encoder, for --encoder.")
    ] = None,
    overwrite: Overwrite = False,
    labelling: Labelling,
    reading: Annotated[Reading, Without("edges")],
    encoding: Annotated[Encoding, Without("n_neighbors", "metric", "search")],
    running: Running,
) -> None:
    """Turn pictures, text or a table into features. A --label-column is kept out of them."""
    with reporting(running.quiet) as terminal:
        from poissonlearn.cli import summary
        from poissonlearn.storage import objects as storage
        from poissonlearn.workflow import features
        from poissonlearn.workflow.dataset import read_dataset
        from poissonlearn.workflow.labels import gather_labels
        from poissonlearn.workflow.results import embeddings
        from poissonlearn.workflow.results.keeping import keeping_edits
        from poissonlearn.workflow.results.output import check_destinations

        check_destinations([output, save_encoder], [data, *(labelling.labels or [])], overwrite)
        dataset = read_dataset(data, reading)
        embeddings.check_path(output, dataset)
        label_columns = gather_labels(dataset, labelling).columns
        content = features.content_of(dataset, label_columns, encoding)
        encoder = features.choose_encoder(dataset, content, encoding, running)
        if encoder is None:
            raise ValueError(f"{data} holds no pictures, text or table to encode.")
        X = features.encode(encoder, content, encoding.cache)
        with keeping_edits(output):
            embeddings.write(dataset, X, encoder, output)
        if save_encoder:
            with keeping_edits(save_encoder):
                storage.save(encoder, save_encoder)
        summary.show_features(terminal, dataset, encoder)
        terminal.say(
            f"Encoded {len(dataset):,} rows.{terminal.wrote(output, save_encoder)}", "bold"
        )
