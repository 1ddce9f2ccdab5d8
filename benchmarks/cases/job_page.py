"""The web app's page on a curve job with twelve years of Polish curves, over the same page with one year."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial

import pandas as pd
from starlette.testclient import TestClient

from harness import Ratio, data, in_turns, require, workspace
from tenorline.web.app import create_app

CONFIG = 'curves.pl = {use = "svensson", market = "PL-GOVT"}'
DAY = "2022-12-30"
PAGES = {"job_page": "/jobs/pl", "job_page_all_history": "/jobs/pl?history=all"}


def seconds_of(client: TestClient) -> list[float]:
    """The processor's seconds for each of the `PAGES`. The server keeps no page, so each is made anew."""
    seconds = []
    for address in PAGES.values():
        began = time.process_time()
        answer = client.get(address)
        seconds.append(time.process_time() - began)
        require(answer.status_code == 200 and DAY in answer.text and "Chart: History" in answer.text, answer.text[:500])
    return seconds


def measure(quick: bool) -> Iterator[Ratio]:
    prices = pd.read_csv(data("pl-bonds/prices.csv.gz"))
    years = 3 if quick else 12
    with ExitStack() as stack:
        sides = []
        for first in (2022, 2023 - years):
            past = prices[(prices["date"] > str(first)) & (prices["date"] <= DAY)]
            opened = stack.enter_context(workspace(CONFIG, data("pl-bonds/bonds.csv"), past))
            require(opened.daily().ok, "a run of the history failed")
            sides.append(partial(seconds_of, stack.enter_context(TestClient(create_app(opened), "http://localhost"))))
        seconds = in_turns(*sides, rounds=2 if quick else 5)
    for (name, address), short, long in zip(PAGES.items(), *seconds, strict=True):
        about = f"`{address}`: {long:.2f} s on {years} years against {short:.2f} on one."
        yield Ratio(name, long / short, about, most=2 if name == "job_page" else None)
