"""The whole ``label`` process on FashionMNIST, from its start to the written file."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import Dataset, parser, print_table


def run(words: list[str], folder: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of one process, whose compiled kernels lie in ``folder``."""
    command = [sys.executable, "-m", "poissonlearn", *words]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, env=environment, **silent) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


def runs(data: Path) -> Iterator[list[str]]:
    fashion = Dataset.load(data, "fashion_vae")
    labels = "row,label\n" + "".join(f"{row},{fashion.y[row]}\n" for row in fashion.rows(0, 1))
    label = ["label", str(data / "fashion_vae.npz"), "--labels", "few.csv", "-o", "out.csv"]
    commands = {
        "`--help`": ["--help"],
        "`label --method poisson`": [*label, "--no-cache", "--method", "poisson"],
        "`label`": [*label, "--no-cache"],
    }
    for name, words in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "few.csv").write_text(labels)
            seconds, peaks = zip(*(run(words, Path(folder)) for _ in range(4)), strict=True)
        later = statistics.median(seconds[1:])
        # A child's peak starts at its parent's, which hides that of a process as small as --help.
        peak = f"{peaks[0]:.0f} / {max(peaks[1:]):.0f}" if "label" in words else ""
        yield [name, f"{seconds[0]:.1f}", f"{later:.2f}", peak]


if __name__ == "__main__":
    header = "Command", "First use (s)", "Later (s)", "Peak (MB), first / later"
    print_table(header, runs(parser(__doc__).parse_args().data.resolve()))
