"""The two text encoders that need no download: on English, on German, and on made-up product codes."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, print_table

import poissonlearn as pl

N_CODES, N_FAMILIES = 3000, 12
FILLERS = ["black", "white", "large", "small", "steel", "spare", "pack", "blue", "heavy", "unit"]


def product_codes(n_words: int) -> tuple[list[str], np.ndarray]:
    """Codes such as "KTR41-5873-AB220". Their ends tell the class; the words after them do not."""
    rng, letters = np.random.default_rng(0), list("ABCDEFGHJKLMNPRSTVWXZ")

    def parts(n_letters: int, digits: int) -> np.ndarray:
        made = (
            "".join(rng.choice(letters, n_letters)) + str(rng.integers(digits, 10 * digits))
            for _ in range(4 * N_FAMILIES)
        )
        return np.reshape(list(made), (N_FAMILIES, 4))

    starts, ends, y = parts(3, 10), parts(2, 100), rng.integers(N_FAMILIES, size=N_CODES)
    end_of = np.where(rng.random(N_CODES) < 0.8, y, rng.permutation(y))
    codes = (
        f"{rng.choice(starts[own])}-{rng.integers(1000, 10_000)}-{rng.choice(ends[other])}"
        for own, other in zip(y, end_of, strict=True)
    )
    return [" ".join([code, *rng.choice(FILLERS, n_words)]) for code in codes], y


def runs(folder: Path, names: list[str]) -> Iterator[list[str]]:
    tables = {x: pd.read_csv(folder / f"{x}.csv.gz", keep_default_na=False) for x in names}
    cases = {name: (table.iloc[:, 0], table["label"]) for name, table in tables.items()}
    cases |= {f"codes and {n} words": product_codes(n) for n in (0, 1, 3)}
    for name, (texts, y) in cases.items():
        row = [name]
        for encoder in ("tfidf", "words"):
            start = time.process_time()
            graph = pl.prepare(texts, encoder, n_jobs=1)
            seconds = time.process_time() - start
            means = pl.evaluate(graph, y, "auto", [1, 5], n_trials=5, n_jobs=1).summary()["mean"]
            row += [" / ".join(f"{mean:.1f}" for mean in means), f"{seconds:.0f}"]
        yield row


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("names", nargs="*", help="files NAME.csv.gz, with a text and a label")
    options = arguments.parse_args()
    header = "Data", "`tfidf`", "CPU seconds", "`words`", "CPU seconds"
    print_table(header, runs(options.data, options.names))
