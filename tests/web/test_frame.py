"""What all pages share, on a page made for the purpose."""

import io
import socket

import pandas as pd
import pytest

import tenorline as tl
from postgres_server import PASSWORD
from support import add_config, cli
from tenorline.extend import figures
from tenorline.web import app, blocks
from tenorline.web.blocks import Page, Table, Text
from tenorline.web.frame.access import Access
from web_client import Site

TOKEN = "a-token-of-22-letters_"
NUMBERS = pd.DataFrame({"row": range(120), "third": [row / 3 for row in range(120)], "text": "=1+1"})


def every_block(text):
    chart = figures.Chart(text, text, text, [figures.Line(text, [text], [1.0])], caption=text)
    fields = [blocks.Field("a", text, text, kind, [text], text) for kind in ("text", "select", "textarea", "hidden")]
    inner = [
        Text([text, blocks.Link(text, "/"), blocks.Tag(text)]),
        blocks.Code(text, text),
        blocks.Headlines([blocks.Headline(text, text, text, text)]),
        Table("Cells", pd.DataFrame({text: [text]}), text),
        blocks.Chart(chart, text),
        blocks.Form(fields, text),
    ]
    return Page(text, [blocks.Section(text, inner, folded=True)], text)


@pytest.fixture
def showing(small, monkeypatch):
    def site(function=lambda visit: Page("Numbers", [Table("Thirds", NUMBERS)]), **options):
        monkeypatch.setattr(app, "_pages", lambda: [("/", function)])
        return Site(small, **options)

    return site


def test_a_long_table_is_paged_and_downloads_whole_and_unrounded(showing):
    site = showing()
    assert "Rows 101 to 120 of 120" in site.get("/?page.thirds=3").text
    assert [row["third"] for row in site.rows("/?page.thirds=2", "Thirds")] == [row / 3 for row in range(50, 100)]
    csv = pd.read_csv(io.BytesIO(site.get("/?format=csv&table=thirds").content), converters={"third": float})
    assert csv["third"].equals(NUMBERS["third"]) and not csv["text"][0].startswith("=")
    pd.testing.assert_frame_equal(
        pd.read_excel(io.BytesIO(site.get("/?format=xlsx").content), engine="openpyxl"), NUMBERS
    )


def test_a_wrong_address_gets_its_cure(showing):
    site = showing()
    for address, status, cure in [
        ("/nowhere", 404, 'href="/jobs/pl"'),
        ("/static/%2e%2e/app.py", 404, "There is no page"),
        ("/?format=csv&table=third", 404, "Did you mean"),
        ("/?format=pdf", 400, "Choose from"),
        ("/?page.thirds=last", 400, "number of a page"),
        ("/?job=%00", 400, "NUL"),
    ]:
        assert ((answer := site.get(address)).status_code, cure in answer.text) == (status, True), address
    assert site.post("/").status_code == 405


def test_html_stays_text_and_no_form_of_a_page_shows_a_password(showing):
    site = showing(lambda visit: every_block('"><img src=x> postgresql://ann:hunter2@db/rates'))
    html = site.get("/").text
    assert "<img" not in html and "&lt;img src=x&gt;" in html
    texts = [html, site.get("/?format=json").text, site.get("/?format=csv").text]
    for text in [*texts, pd.read_excel(io.BytesIO(site.get("/?format=xlsx").content), engine="openpyxl").to_csv()]:
        assert "hunter2" not in text and "ann:***@db" in text


def test_a_crash_is_told_to_the_terminal_alone(showing, caplog):
    def crash(visit):
        raise KeyError("postgresql://ann:" + "hunter2@db/rates")

    answer = showing(crash).get("/")
    assert answer.status_code == 500 and "KeyError" not in answer.text
    assert "KeyError: 'postgresql://ann:***@db" in caplog.text


@pytest.mark.both_stores
def test_a_page_cannot_write(showing, small):
    def writing(visit):
        visit.workspace.run("pl", date="2024-03-01")

    answer = showing(writing).get("/")
    assert answer.status_code == 400 and "reading only" in answer.text
    assert small.sql("SELECT * FROM runs").empty


def test_an_empty_workspace_says_how_to_start_and_stays_empty(tmp_path, monkeypatch):
    monkeypatch.setattr(app, "_pages", lambda: [("/", None)])
    assert "tenorline import FILE" in Site(tl.open(tmp_path)).get("/").text
    assert not list(tmp_path.iterdir())


def test_only_known_names_are_answered(showing):
    site = showing()
    for host in ("localhost:8050", "127.0.0.1", "[::1]:80"):
        assert site.get("/", headers={"host": host}).status_code == 200
    for host in ("rates.example", "localhost.rates.example", "127.0.0.1@rates.example", ""):
        assert (answer := site.get("/", headers={"host": host})).status_code == 400 and "small" not in answer.text
    for target, status in (("image", 403), ("document", 200)):
        assert site.get("/", headers={"sec-fetch-site": "cross-site", "sec-fetch-dest": target}).status_code == status


def test_a_token_is_given_once_and_leaves_the_address(showing):
    site = showing(access=Access(["Rates.example"], TOKEN))
    assert {site.get(address).status_code for address in ("/", "/?token=wrong", "/?format=csv", "/nowhere")} == {403}
    assert site.get("/", headers={"host": "rates.example:80", "authorization": f"Bearer {TOKEN}"}).status_code == 200
    answer = site.get(f"/?token={TOKEN}&page.thirds=2")
    assert str(answer.url) == "http://127.0.0.1/?page.thirds=2" and TOKEN not in answer.text + str(site.cookies)
    assert site.get("/").status_code == 200


def test_serve_refuses_before_it_listens(tmp_path, monkeypatch):
    monkeypatch.delenv("TENORLINE_TOKEN", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli(tmp_path, "serve", "--port", str(taken.getsockname()[1]))
    assert done.code == 2 and "another --port" in done.err
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("It listened."))
    for options in (["--host", "0.0.0.0"], ["--host", ""], ["--allow-host", "rates.example"]):
        assert "needs a token" in cli(tmp_path, "serve", *options).err
    monkeypatch.setenv("TENORLINE_TOKEN", "short")
    assert "too short" in cli(tmp_path, "serve").err


def test_a_role_that_only_reads_is_served_and_no_page_shows_its_password(small, postgres):
    small.run("pl", date="2024-03-01")
    url = postgres.store_like(small.database.path)
    postgres.as_admin(f"CREATE ROLE web_reader LOGIN PASSWORD '{PASSWORD}' IN ROLE pg_read_all_data")
    add_config(small, f'[storage]\nurl = "{url.replace("team:", "web_reader:")}"')
    site = Site(small)
    for address in ("/", "/jobs/pl", "/curves", "/runs/1", "/sources/1", "/sql?q=SELECT * FROM runs"):
        answer = site.get(address)
        assert answer.status_code == 200 and PASSWORD not in answer.text, address
    config = small.folder / "config.toml"
    config.write_text(config.read_text().replace(url.rpartition("/")[2], "absent"))
    answer = site.get("/")
    assert "cannot be reached" in answer.text and PASSWORD not in answer.text
