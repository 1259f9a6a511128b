import os
import shutil
import subprocess
import sys

import pytest

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture
def annotate(run):
    """Start the real command, in the test's folder, and return its process and address."""
    processes = []

    def start(*words):
        command = [
            sys.executable,
            "-m",
            "poissonlearn",
            "annotate",
            *words,
            "--no-browser",
            "--quiet",
        ]
        processes.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return processes[-1], processes[-1].stdout.readline().strip()

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def open_page():
    from playwright.sync_api import expect, sync_playwright

    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    )
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    expect.set_options(timeout=60_000)
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)

        def open_address(address):
            page = browser.new_page()
            page.set_default_timeout(60_000)
            page.on("pageerror", faults.append)
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
            page.goto(address)
            return page

        yield open_address
        browser.close()
    assert not faults
