"""The overview as one static page that needs no other file."""

import base64
import hashlib
import json
from importlib import resources
from pathlib import Path

import pandas as pd

from poissonlearn.assist.suggestions import Guide
from poissonlearn.fitting.prediction import Prediction
from poissonlearn.io.atomic import replacing
from poissonlearn.numerics.context import computing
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
        temporary.write_text(_page(json.dumps(data)), encoding="utf-8", newline="\n")


def static_file(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")


def _page(data: str) -> str:
    style = static_file("style.css")
    script = "".join(map(static_file, ("common.js", "map.js", "overview.js", "report.js")))
    policy = (
        f"default-src 'none'; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
    )
    return static_file("report.html").format(
        policy=policy,
        style=style,
        overview=static_file("overview.html"),
        data=data.replace("<", r"\u003c"),  # so that no cell can close the element
        script=script,
    )


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
