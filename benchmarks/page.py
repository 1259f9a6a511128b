"""How quickly the labelling page answers, in headless Chromium."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from common import parser, print_table
from playwright.sync_api import Page, sync_playwright

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PAN = """async () => {
  const start = performance.now();
  for (let i = 0; i < 120; i++) {
    overview.map.pan(i % 40 < 20 ? 3 : -3, 0);
    await new Promise(requestAnimationFrame);
  }
  return 120000 / (performance.now() - start);
}"""


def label_rows(page: Page, truth: np.ndarray, count: int) -> list[tuple[float, float]]:
    """Answer from the true classes, and time the next row and the recoloured map."""
    times = []
    for _ in range(count):
        row = page.evaluate("shown.card.row")
        page.evaluate("void (window.before = overview.data)")
        page.fill("#name", str(truth[row]))
        start = time.perf_counter()
        page.keyboard.press("Enter")
        page.wait_for_function(f"() => shown.card.row !== {row}")
        middle = time.perf_counter()
        page.wait_for_function("() => overview.data !== before && !overview.map.frame")
        times.append((middle - start, time.perf_counter() - start))
        time.sleep(0.5)  # a quick person's look at the next row
    return times


@contextmanager
def opened(data: Path) -> Iterator[Page]:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        command = [sys.executable, "-m", "poissonlearn", "annotate", data, "--no-browser"]
        command += ["--quiet", "--answers", Path(folder, "answers.jsonl")]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"), args=FLAGS
                )
                page = browser.new_page(viewport={"width": 1366, "height": 800})
                page.goto(server.stdout.readline())
                page.wait_for_function("() => shown && overview.data")
                yield page
            finally:
                server.terminate()


def main() -> None:
    data = parser(__doc__).parse_args().data / "mnist_images.npz"
    with opened(data) as page:
        next_row, recoloured = zip(*label_rows(page, np.load(data)["y"], 16)[2:], strict=True)
        frames = page.evaluate(PAN)
    rows = [("Next row (s)", next_row), ("Recoloured map (s)", recoloured)]
    table = [(name, f"{statistics.median(x):.2f}", f"{max(x):.2f}") for name, x in rows]
    print_table(("70,000 MNIST images", "Median", "Worst"), table)
    print(f"\nPanning: {frames:.0f} frames a second")


if __name__ == "__main__":
    main()
