"""The overview as one static page that needs no other file."""

import json
from pathlib import Path

import pandas as pd

from poissonlearn.assist.suggestions import Guide
from poissonlearn.fitting.prediction import Prediction
from poissonlearn.io.atomic import replacing
from poissonlearn.numerics.context import computing
from poissonlearn.web.assets import report_page
from poissonlearn.web.atlas import Atlas
from poissonlearn.web.cards import Cards
from poissonlearn.web.overview import GALLERY_SIZE, describe_suspects, overview
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.features import Prepared
from poissonlearn.workflow.options import Running

_MOST_CARDS = 1200


def write_report(
    path: Path, dataset: Dataset, prepared: Prepared, prediction: Prediction,
    suspects: pd.DataFrame, running: Running,
) -> None:  # fmt: skip
    with computing(running.jobs):
        atlas = Atlas.draw(prepared.graph, Guide(prepared.graph, running.seed).points, running.seed)
    summary = overview(
        prediction, atlas, min(GALLERY_SIZE, max(2, _MOST_CARDS // len(prediction.classes)))
    )
    doubted = describe_suspects(suspects, prediction.classes)
    rows = [row for x in summary["classes"] for row, _ in x["gallery"]]
    rows += [x["row"] for x in doubted]
    cards = Cards(dataset, prepared.encoder, prepared.label_columns)
    data = {
        "title": dataset.path.name,
        "map": atlas.describe(),
        "overview": summary,
        "suspects": doubted,
        "cards": {row: cards.card(row) for row in rows},
    }
    with replacing(path) as temporary:
        temporary.write_text(report_page(json.dumps(data)), encoding="utf-8", newline="\n")
