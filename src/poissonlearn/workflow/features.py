"""From a data set to its features and graph."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse
from sklearn.base import clone

from poissonlearn._typing import Features, Sparse
from poissonlearn.encoders.base import Encoder
from poissonlearn.encoders.cells.encoder import CellEncoder
from poissonlearn.encoders.pictures.trained import TrainedEncoder
from poissonlearn.encoders.registry import ENCODERS, FOR_PICTURES, FOR_TEXT
from poissonlearn.encoders.tables.encoder import TableEncoder
from poissonlearn.graph.build import knn_graph
from poissonlearn.graph.core import Graph, attach_features
from poissonlearn.graph.search.neighbors import check_search
from poissonlearn.io.fingerprint import fingerprint, folder_stamp, model_stamps, settings_of
from poissonlearn.storage import objects as storage
from poissonlearn.workflow import cache
from poissonlearn.workflow.dataset import Dataset
from poissonlearn.workflow.earlier import earlier_output
from poissonlearn.workflow.options import Encoding, Running
from poissonlearn.workflow.settings import select_columns, set_parameters

_WORTH_CACHING = 2.0  # seconds


@dataclass(frozen=True)
class Prepared:
    graph: Graph
    encoder: Encoder | None
    label_columns: frozenset[str]


def prepare(
    dataset: Dataset, label_columns: frozenset[str], options: Encoding, running: Running
) -> Prepared:
    """The graph, from the cache if the same content was prepared in the same way before."""
    check_search(options.search)
    content = content_of(dataset, label_columns, options)
    if content is None:
        return Prepared(Graph(dataset.weights), None, label_columns)
    encoder = choose_encoder(dataset, content, options, running)
    entry = None
    if options.cache:
        model = folder_stamp(Path(options.encoder)) if options.encoder else None
        linking = options.n_neighbors, options.metric, options.search, running.seed
        recipe = settings_of(encoder), model, model_stamps(encoder), linking
        entry = cache.Entry.of(content, dataset.weights, recipe)
        if entry and (found := entry.load()):
            dataset.notes.append("The features and the graph come from the cache.")
            return Prepared(found[0], found[1], label_columns)

    start = time.perf_counter()
    graph = _link(encode(encoder, content, options.cache), dataset.weights, options, running)
    if entry and time.perf_counter() - start > _WORTH_CACHING:
        entry.save(graph, encoder)
    return Prepared(graph, encoder, label_columns)


def _link(X: Features, weights: Sparse | None, options: Encoding, running: Running) -> Graph:
    k, metric, search, seed = options.n_neighbors, options.metric, options.search, running.seed
    if metric == "auto":
        metric = "cosine" if sparse.issparse(X) else "euclidean"
    if weights is None:
        return knn_graph(X, k, metric=metric, search=search, random_state=seed, n_jobs=running.jobs)
    graph = Graph(weights)
    attach_features(graph, X, metric=metric, n_neighbors=k, search=search, seed=seed)
    return graph


def content_of(dataset: Dataset, label_columns: frozenset[str], options: Encoding) -> Any:
    """What an encoder gets: columns, pictures or a matrix. A bare network has none."""
    if not dataset.has_columns:
        if options.use or options.ignore or _kinds(dataset.table, options):
            raise ValueError(f"The features of {dataset.path} are not columns that can be chosen.")
        encoder = _saved_encoder(options.encoder) if options.encoder else dataset.cell_encoder
        takes_cells = dataset.cells is not None and isinstance(encoder, CellEncoder)
        return dataset.cells if takes_cells else dataset.arrays
    table = dataset.table
    left_out = {*label_columns, *earlier_output(table).values(), dataset.id_column}
    left_out |= set(select_columns(table.columns, options.ignore))
    wanted = {*select_columns(table.columns, options.use), *_kinds(table, options)}
    if any(x not in left_out and x not in dataset.index_columns for x in table.columns):
        left_out |= set(dataset.index_columns) - wanted
    names = [x for x in table.columns if x not in left_out and (x in wanted or not options.use)]
    if not names and dataset.weights is not None:
        return None
    return pd.DataFrame({name: table[name] for name in names}, copy=False)


def encode(encoder: Encoder | None, content: Any, resumable: bool) -> Features:
    if encoder is None:
        return content
    if hasattr(encoder, "n_features_out_"):
        return encoder.transform(content)
    if not (resumable and isinstance(encoder, TrainedEncoder) and encoder.checkpoint is None):
        return encoder.fit_transform(content)
    with cache.checkpoint(fingerprint(cache.content_key(content), settings_of(encoder))) as path:
        encoder.set_params(checkpoint=path).fit(content)
    return encoder.set_params(checkpoint=None).transform(content)


def choose_encoder(
    dataset: Dataset, content: Any, options: Encoding, running: Running
) -> Encoder | None:
    name = options.encoder
    if content is None:
        return None
    if name is not None and (saved := _saved_encoder(name)) is not None:
        return saved
    if dataset.pictures is not None:
        return _named(FOR_PICTURES, "pictures", name, options, running)
    common: dict[str, Any] = {"random_state": running.seed, "n_jobs": running.jobs}
    if not dataset.has_columns:
        if name is None:
            return dataset.cell_encoder and clone(dataset.cell_encoder).set_params(**common)
        if name != "table" or sparse.issparse(content):
            raise ValueError(
                f"{dataset.path} holds features already, so {name!r} cannot encode it."
            )
        return TableEncoder(kinds={str(j): "number" for j in range(content.shape[1])}, **common)
    kinds = {x: kind for x, kind in _kinds(dataset.table, options).items() if x in content}
    text = _named(FOR_TEXT, "a table's text", None if name == "table" else name, options, running)
    notation: dict[str, Any] = {"decimal": options.decimal, "date_order": options.date_order}
    return TableEncoder(kinds=kinds or None, text_encoder=text, **notation, **common)


def _saved_encoder(name: str) -> Encoder | None:
    if name in ENCODERS or not Path(name).is_file():
        return None
    saved = storage.load(name)
    if not isinstance(saved, Encoder):
        raise ValueError(f"{name} holds a {type(saved).__name__}, not an encoder.")
    return saved


def _named(
    choices: dict[str, type[Encoder]],
    what: str,
    name: str | None,
    options: Encoding,
    running: Running,
) -> Encoder:
    default, *_, pretrained = choices.values()
    if name is None or name in choices:
        encoder = choices[name]() if name else default()
    elif name in ENCODERS or not ("/" in name or "-" in name or Path(name).is_dir()):
        raise ValueError(
            f"The encoders for {what} are {', '.join(choices)}, a hub name such as owner/model, or a "
            f"model's folder; not {name!r}."
        )
    else:
        model = str(Path(name).resolve()) if Path(name).is_dir() else name
        encoder = pretrained().set_params(model=model)
    encoder.set_params(random_state=running.seed, n_jobs=running.jobs)
    if running.device and hasattr(encoder, "device"):
        encoder.set_params(device=running.device)
    return set_parameters(encoder, options.encoder_param)


def _kinds(table: pd.DataFrame, options: Encoding) -> dict[str, str]:
    kinds = ("number", "category", "date", "text", "embedding")
    return {
        x: kind for kind in kinds for x in select_columns(table.columns, getattr(options, kind))
    }
