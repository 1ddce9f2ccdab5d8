"""The web app as a reader meets it: in Chromium, from a server on loopback."""

import re
import socket
import threading
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

import pytest
import uvicorn

import tenorline as tl
from support import BOND_HEADER, add_config, offering, quotes
from tenorline.errors import InputError
from tenorline.extend import Analysis, Bars, Chart, Result, Table, Upstream
from tenorline.web.app import create_app

PHONE = {"width": 390, "height": 800}
MARKUP = "<img src=x onerror=alert(1)></script><u>"
KINDS = {
    "today": "/",
    "job": "/jobs/[^/]+",
    "curves": "/curves",
    "book": "/jobs/[^/]+/book",
    "trade": "/jobs/[^/]+/trades/.+",
    "run": r"/runs/\d+",
    "diff": r"/runs/\d+/diff",
    "quotes": "/quotes",
    "quote": r"/quotes\?key",
    "sources": "/sources",
    "source": r"/sources/\d+",
    "what-if": "/what-if",
    "new trade": "/what-if/trade",
    "sql": "/sql",
}


def kind_of(address):
    """None for a download or a JSON twin."""
    parts = urlsplit(address)
    query = parse_qs(parts.query)
    if "format" not in query:
        route = "/quotes?key" if parts.path == "/quotes" and "key" in query else parts.path
        return next((kind for kind, pattern in KINDS.items() if re.fullmatch(pattern, route)), route)


class Reader:
    """A tab, with a record of all that no page may cause."""

    def __init__(self, page, server):
        self.page, self.server, self.faults = page, server, []
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda sent: sent.url.startswith((f"{server}/", "data:", "blob:")) or self.faults.append(sent.url),
        )

    def open(self, address, status=200):
        assert self.page.goto(self.server + address).status == status, f"{address}: {self.text()}"
        if status != 200:  # Chromium itself logs the status
            self.faults[:] = [fault for fault in self.faults if f"status of {status}" not in fault]
        self.look()

    def look(self):
        """The first chart is drawn, every control has a name, and nothing sticks out of the window."""
        page = self.page
        if (charts := page.locator(".chart:visible")).count():
            charts.first.evaluate("chart => chart.scrollIntoView()")
            charts.first.locator(".xtitle").wait_for(state="attached")
        found = page.evaluate("""() => ({
            overflow: document.documentElement.scrollWidth > innerWidth,
            headings: document.querySelectorAll('h1').length,
            markup: document.querySelectorAll('img, u').length,
            nameless: [...document.querySelectorAll('a, button, summary, select, textarea, input:not([type=hidden])')]
                .filter(one => !(one.labels?.[0] ?? one).textContent.trim()).map(one => one.outerHTML),
        })""")
        assert found == {"overflow": False, "headings": 1, "markup": 0, "nameless": []}, page.url
        assert self.faults == [], page.url

    def text(self):
        return self.page.locator("main").text_content()

    def links(self):
        return self.page.evaluate("[...document.links].map(link => link.href.split('#')[0].replace(origin, ''))")

    def tour(self, *starts):
        """Opens `starts`, and follows links to one page of every other kind. Gives the text that each kind showed."""
        waiting, met, texts = list(starts), set(map(kind_of, starts)) | {None}, {}
        for address in waiting:
            self.open(address)
            texts[kind_of(address)] = texts.get(kind_of(address), "") + self.text()
            for link in self.links():
                assert link.startswith("/"), f"{address} leads away, to {link}"
                if kind_of(link) not in met:
                    met.add(kind_of(link))
                    waiting.append(link)
        return texts

    def tab_to(self, selector):
        """Presses Tab until such an element has the focus, which must show."""
        for _ in range(150):
            self.page.keyboard.press("Tab")
            if self.page.evaluate("selector => document.activeElement.matches(selector)", selector):
                assert self.page.evaluate("getComputedStyle(document.activeElement).outlineStyle") != "none"
                return
        pytest.fail(f"Tab does not reach {selector} on {self.page.url}")

    def enter(self, selector):
        self.tab_to(selector)
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")


@contextmanager
def reading(browser, workspace):
    server = uvicorn.Server(uvicorn.Config(create_app(workspace), log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            with browser.new_page(viewport=PHONE) as page:
                page.set_default_timeout(120_000)
                yield Reader(page, f"http://127.0.0.1:{listener.getsockname()[1]}")
        finally:
            server.should_exit = True
            thread.join()


@pytest.mark.parametrize("user", ["", "bank", "insurer", "debt-office", "researcher"], ids=lambda user: user or "plain")
def test_links_lead_from_today_to_every_kind_of_page(browser, demo_for, user):
    workspace = demo_for(user)
    books = workspace.database.query("SELECT job FROM runs WHERE plugin = 'valuation' ORDER BY run_id")["job"]
    with reading(browser, workspace) as reader:
        shown = reader.tour("/", *(f"/jobs/{job}" for job in books[-1:]))
    assert set(shown) >= set(KINDS) - (set() if len(books) else {"book", "trade"})
    for kind in {"job", "book", "trade", "what-if"} & set(shown):
        assert "not on a market record" in shown[kind], kind


class Marked(Analysis):
    name = "marked"

    def needs(self, settings, date):
        return [Upstream("pl")]

    def run(self, context):
        chart = Chart(MARKUP, MARKUP, "y (%)", [Bars(MARKUP, [MARKUP, "b"], [1, 2])], caption=MARKUP)
        return Result(figures=[chart, Table(MARKUP, {MARKUP: [MARKUP]})], flags=[MARKUP])


class Failing(Marked):
    name = "failing"

    def run(self, context):
        raise InputError(f"Mend {MARKUP}")


@pytest.fixture
def marked(small):
    """Markup in a bond's name, a trade's id, a tag, a file's name, a plugin's figures, a flag and a failure."""
    workspace = tl.open(small.folder, [offering("analysis", Marked(), Failing())])
    add_config(workspace, '[analyses.value]\nuse = "valuation"\nportfolio = "marked"\ncurves = ["pl"]')
    add_config(workspace, '[analyses.figures]\nuse = "marked"\n[analyses.fails]\nuse = "failing"')
    files = {
        "terms.csv": f"{BOND_HEADER}\n{MARKUP},PL,PLN,zero,0,0,2027-01-25",
        "deals.csv": f"portfolio,id,type,notional,bond,desk\nmarked,{MARKUP},bond,1000000,{MARKUP},{MARKUP}",
        "<u>.csv": quotes(("2024-03-28", f"BOND/{MARKUP}", 88.3)).to_csv(index=False),
    }
    for name, text in files.items():
        (small.folder / name).write_text(text)
    workspace.import_([small.folder / name for name in files])
    workspace.run()
    return workspace


def test_users_markup_stays_text_on_every_kind_of_page(browser, marked):
    with reading(browser, marked) as reader:
        shown = reader.tour("/", "/jobs/value", "/jobs/pl", f"/quotes?key=BOND/{MARKUP}")
        for kind in ("today", "job", "book", "trade", "run", "quote"):
            assert MARKUP in shown[kind], kind
        assert "<u>.csv" in shown["quote"]
        reader.open("/jobs/figures")
        assert MARKUP in reader.page.locator(".xtick").all_text_contents()
        assert reader.page.locator(".xtitle").first.text_content() == MARKUP
        reader.open("/jobs/fails")
        assert f"Mend {MARKUP}" in reader.text() and "failed" in reader.text()


def test_the_keyboard_alone_leads_from_a_books_value_to_a_file_and_fills_in_forms(browser, small):
    add_config(small, '[analyses.value]\nuse = "valuation"\nportfolio = "book"\ncurves = ["pl"]')
    assert small.run().ok
    with reading(browser, small) as reader:
        page = reader.page
        reader.open("/jobs/value")
        reader.enter(".skip")
        assert page.evaluate("document.activeElement.tagName") == "MAIN"
        reader.enter('.headlines a[href^="/runs/"]')
        reader.enter('a[href^="/quotes?"]')
        reader.enter('a[href^="/sources/"]')
        assert "prices.csv" in reader.text()

        reader.enter('header a[href="/what-if"]')
        reader.tab_to("[name=quotes]")
        page.keyboard.insert_text("BOND/B30")
        page.keyboard.press("Tab")
        page.keyboard.insert_text("1")
        page.keyboard.press("Tab")
        page.keyboard.type("points")
        reader.enter("button")
        assert parse_qs(urlsplit(page.url).query)["quotes"] == ["BOND/B30"]
        assert not page.locator(".fault").count() and page.locator(".headlines li").count() > 1

        reader.enter('header a[href="/sql"]')
        reader.tab_to("textarea")
        page.keyboard.press("Control+A")
        page.keyboard.insert_text("SELECT id FROM trades ORDER BY id")
        reader.enter("button")
        assert page.locator("table").first.locator("td").all_inner_texts() == ["long", "short"]
        reader.tab_to('a[href*="format=csv"]')
        with page.expect_download() as download:
            page.keyboard.press("Enter")
        assert download.value.path().read_text("utf-8-sig").split() == ["id", "long", "short"]
        reader.look()


def test_mistakes_get_a_page_that_says_what_to_do(browser, small, tmp_path):
    with reading(browser, small) as reader:
        reader.open("/jobs/pll", 404)
        assert re.search(r"\bpl\b", reader.text())
        reader.open("/sql")
        reader.page.fill("textarea", "SELECT valu FROM quotes")
        with reader.page.expect_navigation():
            reader.page.click("button")
        assert "valu" in reader.page.locator(".fault").inner_text()
        assert reader.page.input_value("textarea") == "SELECT valu FROM quotes"
    (tmp_path / "empty").mkdir()
    with reading(browser, tl.open(tmp_path / "empty")) as reader:
        reader.open("/")
        assert "tenorline demo" in reader.text()
    assert not list((tmp_path / "empty").iterdir())
