from contextlib import contextmanager

import tenorline as tl
from support import BOND_HEADER, add_config, offering, quotes
from tenorline.extend import Analysis, Band, Bars, Chart, HeatMap, Histogram, Line, Result, Table, Upstream

HOSTILE = "<script>alert(1)</script><img src=x>"
DRAWN = "charts => charts.filter(c => c.querySelector('.js-line, .point, .hm image, .js-fill')).length"


@contextmanager
def opened(browser, path, width=1280):
    """The page, once it has loaded with no error, no request and no chart drawn that is out of sight."""
    with browser.new_page(viewport={"width": width, "height": 900}, offline=True) as page:
        events = []
        page.on("console", lambda message: message.type == "error" and events.append(message.text))
        page.on("pageerror", events.append)
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url[:5] not in ("data:", "blob:") and events.append(request.url))
        page.goto(path.as_uri(), timeout=120_000)
        assert page.locator("details .js-plotly-plot").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        yield page
        assert events == [path.as_uri()]


def draw_all(page):
    """As for printing everything."""
    page.locator("#unfold").press("Enter")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.eval_on_selector_all(".chart", DRAWN) == page.locator(".chart").count() > 0


def test_the_demos_report_on_a_phone(browser, demo):
    with opened(browser, demo.folder / "report.html", 390) as page:
        assert page.locator("section[id^=job-]").count() == len(demo.config().sections)
        last = page.locator("section > .figures .chart").last
        assert page.locator(".js-plotly-plot").count() == 0
        last.scroll_into_view_if_needed()
        last.locator(".xtitle").wait_for()
        assert page.locator(".js-plotly-plot").count() < 6
        draw_all(page)
        assert page.locator(".xtitle").count() == page.locator(".ytitle").count() == page.locator(".chart").count()
        assert page.locator("h2").first.inner_text() == "Needs attention"
        assert "Not market data" in page.locator("#job-synthetic figcaption").first.inner_text()


def test_twelve_years_fit_in_a_mail(browser, polish):
    path = polish.report()
    assert path.stat().st_size < 15e6
    with opened(browser, path) as page:
        assert page.locator("#contents").bounding_box()["y"] < 900
        draw_all(page)
        assert page.locator("h3").all_inner_texts() == [
            "Zero, forward and par",
            "Rich and cheap",
            "Against earlier dates",
            "History",
            "History by maturity",
            "Fit error through time",
        ]
        assert all(page.get_by_text(f"a {span} before").count() for span in ("day", "month", "year"))


class Stranger(Analysis):
    name = "stranger"

    def needs(self, settings, date):
        return [Upstream("pl")]

    def run(self, context):
        series = [Band(HOSTILE, [1, 2], [0, 1], [2, 3]), Line("line", [1, 2], [1, 2]), Bars("bars", [1, 2], [1, 1])]
        figures = [
            Chart(HOSTILE, HOSTILE, "y (%)", series, {HOSTILE: 1.5}, HOSTILE),
            Histogram.of("Histogram", "x (bp)", [1, 2, 2, 3]),
            HeatMap("Map", "x", "y", HOSTILE, [HOSTILE, "b"], ["c"], [[1, 2]]),
            Table("Table", {HOSTILE: [HOSTILE]}),
        ]
        return Result(figures=figures, flags=[HOSTILE])


def test_a_strangers_figures_are_drawn_and_users_text_stays_text(browser, small):
    workspace = tl.open(small.folder, [offering("analysis", Stranger())])
    add_config(workspace, '[analyses.s]\nuse = "stranger"')
    (small.folder / "b.csv").write_text(f"{BOND_HEADER}\n{HOSTILE},PL,PLN,zero,0,0,2027-01-25")
    workspace.import_(small.folder / "b.csv", quotes(("2024-03-28", f"BOND/{HOSTILE}", 88.3)))
    assert workspace.run().ok
    with opened(browser, workspace.report()) as page:
        draw_all(page)
        assert page.locator("#job-s .chart").count() == 3 and page.locator("#job-s td").inner_text() == HOSTILE
        assert HOSTILE in page.locator("#job-pl .xtick").all_text_contents()
        assert page.locator("img").count() == 0
