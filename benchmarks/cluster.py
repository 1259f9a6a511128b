"""Labels from a cluster of worker processes beside those from one machine."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import dask.array
import numpy as np
from common import Dataset, parser, print_table
from distributed import Client, LocalCluster
from scale import mixture

import poissonlearn as pl

SHARD = 10_000


def spread(path: Path) -> dask.array.Array:
    """Each task reads its own rows, so the client never holds the file."""
    X = np.load(path, mmap_mode="r")
    read = dask.delayed(lambda start: np.array(np.load(path, mmap_mode="r")[start : start + SHARD]))
    shards = [
        dask.array.from_delayed(read(i), X[i : i + SHARD].shape, X.dtype)
        for i in range(0, len(X), SHARD)
    ]
    return dask.array.concatenate(shards)


def compare(
    name: str,
    path: Path,
    y: np.ndarray,
    model: object,
    n_workers: int,
    limit: str,
    kill_after: float,
) -> list[str]:
    alone = model.fit_predict(np.load(path, mmap_mode="r"), y)
    options = {"memory_limit": limit, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Timer(kill_after, os.kill, (victim, signal.SIGKILL))
        if kill_after:
            killer.start()
        start = time.perf_counter()
        result = pl.label_distributed(spread(path), y, model)
        labels = result["predicted_label"].compute()
        seconds = time.perf_counter() - start
        killer.cancel()
        replaced = victim not in client.run(os.getpid).values()
    agreement = 100 * np.mean(labels.cat.codes == alone)
    return [
        name,
        f"{n_workers} x {limit}",
        "yes" if replaced else "no",
        f"{seconds:.0f}",
        f"{agreement:.2f}",
    ]


def runs(folder: Path, scratch: Path, skip_large: bool) -> Iterator[list[str]]:
    data, path = Dataset.load(folder, "mnist_vae"), scratch / "mnist.npy"
    np.save(path, data.X)
    y = data.labels(data.rows(0, 5))
    yield compare("MNIST, poisson", path, y, pl.PoissonLearning(), 2, "2GB", 0)
    yield compare("MNIST, poisson", path, y, pl.PoissonLearning(), 2, "2GB", 3)
    yield compare(
        "MNIST, poisson-mbo", path, y, pl.PoissonMBO(class_prior=np.bincount(data.y)), 2, "2GB", 0
    )
    if not skip_large:
        classes = mixture(path := scratch / "large.npy", 250_000, 1536, 10)
        y = np.where(np.arange(len(classes)) < 100, classes, -1)
        yield compare(
            "250,000 x 1,536 (1.5 GB), poisson", path, y, pl.PoissonLearning(), 3, "1.4GB", 0
        )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("scratch", type=Path, help="a folder for 2 GB of generated features")
    arguments.add_argument("--skip-large", action="store_true")
    options = arguments.parse_args()
    header = "Data", "Workers", "A worker died", "Seconds", "Same label (%)"
    print_table(header, runs(options.data, options.scratch.resolve(), options.skip_large))


if __name__ == "__main__":
    main()
