"""How soon Chromium has the demo's report ready to read, against that of the last release."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from environments import PeerAbsent, release_python
from harness import Ratio, in_turns, process, require

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]
PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def seconds_until_ready(browser: Any, report: Path) -> float:
    """From opening the file until it has loaded, been scrolled to its first chart, and painted that."""
    with browser.new_page(viewport={"width": 1280, "height": 900}, offline=True) as page:
        began = time.perf_counter()
        page.goto(report.as_uri(), timeout=600_000)
        page.evaluate("document.querySelector('.chart').scrollIntoView()")
        page.wait_for_function("document.querySelector('.chart').querySelector('.js-line')", timeout=600_000)
        page.evaluate(PAINTED)
        return time.perf_counter() - began


def compare(reports: list[Path], rounds: int) -> Ratio:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise PeerAbsent("there is no chromium on the path")
    our_charts, its_charts = (report.read_text("utf-8").count('<div class="chart"') for report in reports)
    require(our_charts >= its_charts > 0, f"the release's page has {its_charts} charts, and ours {our_charts}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[*QUIET, *NO_GPU])
        ours, release = in_turns(*(partial(seconds_until_ready, browser, each) for each in reports), rounds=rounds)
    about = f"{ours:.2f} s with {our_charts} charts, against {release:.2f} with {its_charts}."
    return Ratio("report_ready", release / ours, about, least=5)


def measure(quick: bool) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        sides = {Path(folder, "ours"): None, Path(folder, "release"): release_python()}
        for workspace, python in sides.items():
            process("-m", "tenorline", "-w", workspace, "demo", python=python)
        yield compare([workspace / "report.html" for workspace in sides], rounds=1 if quick else 3)
