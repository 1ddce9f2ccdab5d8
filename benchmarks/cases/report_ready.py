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


def seconds_until_ready(browser: Any, report: Path) -> tuple[float, float]:
    """From opening the file until it has loaded, been scrolled to its first chart, and painted that.

    The seconds are those of the clock, and those of the processor in the page's process.
    """
    with browser.new_page(viewport={"width": 1280, "height": 900}, offline=True) as page:
        began = time.perf_counter()
        page.goto(report.as_uri(), timeout=600_000)
        page.evaluate("document.querySelector('.chart').scrollIntoView()")
        page.wait_for_function("document.querySelector('.chart').querySelector('.js-line')", timeout=600_000)
        page.evaluate(PAINTED)
        seconds = time.perf_counter() - began
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        return seconds, metrics["ProcessTime"]


def compare(reports: list[Path], rounds: int) -> Ratio:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise PeerAbsent("there is no chromium on the path")
    our_charts, its_charts = (report.read_text("utf-8").count('<div class="chart"') for report in reports)
    require(our_charts >= its_charts > 0, f"the release's page has {its_charts} charts, and ours {our_charts}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=[*QUIET, *NO_GPU])
        browser.new_page().goto("about:blank")  # neither side pays for the browser's start
        ours, release = in_turns(*(partial(seconds_until_ready, browser, each) for each in reports), rounds=rounds)
    about = f"{ours[0]:.2f} s with {our_charts} charts, against {release[0]:.2f} with {its_charts}."
    about += f" Of the processor, {ours[1]:.2f} s against {release[1]:.2f}."
    return Ratio("report_ready", release[0] / ours[0], about, least=5)


def measure(quick: bool) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        sides = {Path(folder, "ours"): None, Path(folder, "release"): release_python()}
        for workspace, python in sides.items():
            process("-m", "tenorline", "-w", workspace, "demo", python=python)
        yield compare([workspace / "report.html" for workspace in sides], rounds=1 if quick else 3)
