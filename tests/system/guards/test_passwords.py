"""A password in a URL reaches its server, and no output, file or stored row."""

import base64
import logging
import traceback

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from postgres_server import PASSWORD, free_port
from publisher_server import PublisherServer, Reply
from support import PL_JOB, add_config, cli, offering, value
from tenorline.errors import masked
from tenorline.extend import Analysis, Document, Source, Upstream
from tenorline_storage import tables

PORT = free_port()
STORE = f"postgresql://team:{PASSWORD}@127.0.0.1:{PORT}/rates"
WEB = f"http://me:{PASSWORD}@127.0.0.1:{PORT}/data"


@given(
    st.sampled_from(["postgresql://team:{}@host:5432/db", "https:/a@b.pl:{}@host/x", "http://:{}@[::1]"]),
    st.text("ab1:/@?#&=% '\"é", max_size=8).filter(lambda text: "://" not in text),
    st.sampled_from(["{}", "Error at '{}': refused", "{0} or {0}\nnext"]),
)
def test_any_password_is_masked_whole(url, rest, message):
    assert masked(message.format(url.format(f"Z{rest}Z"))) == message.format(url.format("***"))


def test_other_text_is_left_alone():
    for text in ("http://host:80/x failed: ask a@b.pl", "postgresql://USER@HOST:PORT/DATABASE", r"C:/a:b@c", "a=b"):
        assert masked(text) == text
    assert masked("postgresql://h/db?user=a&password=b%20c&x=1") == "postgresql://h/db?user=a&password=***&x=1"


def traced(call):
    """The error with the variables of all our frames, as debuggers and error trackers show it."""
    with pytest.raises(tl.TenorlineError) as caught:
        call()
    shown = traceback.TracebackException(caught.type, caught.value, caught.tb.tb_next, capture_locals=True)
    return "".join(shown.format()) + repr(caught.value)


@pytest.mark.parametrize(
    "config",
    [
        f'[storage]\nurl = "{STORE}"',
        f'[storage]\nurl = "{STORE}',
        f"[storage]\nurl = {STORE}",
        f'[storage]\nurl = ["{STORE}"]',
        f'[storage]\nuri = "{STORE}"',
        f'storage = "{STORE}"',
        f'[storage]\nurl = "{STORE.replace("postgresql", "mysql")}"',
        f'[storage]\nurl = "postgresql://team@127.0.0.1:{PORT}/rates?password={PASSWORD}"',
        f'[storage]\nurl = "host=127.0.0.1 password={PASSWORD}"',
        f'[sources.s]\nuse = "{WEB}"',
        f'[sources.s]\nuse = "ecb"\nbase_url = "{WEB}?a=1"',
        f'[sources.s]\nuse = "ecb"\ntimeout = "{WEB}"',
        f'[sources.s]\nuse = "ecb"\nbase_url = "{WEB}"\nretries = -1',
        f'[models.m]\nuse = "macro-file"\nfile = "{WEB}"\nhome = "PLN"\ndate = 2024-01-02',
        f'{PL_JOB}source = "{WEB}"',
    ],
    ids=range(15),
)
def test_a_faulty_config_is_refused_without_its_password(make, config):
    workspace = make(config)
    assert PASSWORD not in traced(workspace.run)
    done = cli(workspace, "daily")
    assert done.code == 2 and PASSWORD not in done.out + done.err
    assert PASSWORD not in "".join(path.read_text() for path in workspace.folder.glob("logs/*"))


@pytest.mark.parametrize(
    "command",
    ["", "db copy", "db copy a.duckdb", "db backup", "db restore", "db export", "db check", "import", "fetch", "demo",
     "run", "run --workers", "run --cluster", "run --set", "report -o"],
)  # fmt: skip
def test_a_url_in_the_wrong_place_is_refused_without_its_password(small, monkeypatch, command):
    monkeypatch.chdir(small.folder)
    done = cli(small, *command.split(), STORE)
    assert done.code == 2 and PASSWORD[:6] not in done.out + done.err
    assert not list(small.folder.glob("postgresql*"))


class Careless(Source):
    name = "careless"

    def fetch(self, settings, request):
        yield Document(f"{WEB}/a.csv", b"date,key,value\n2024-03-28,FX/EURPLN,4.3", WEB)
        raise ConnectionError(f"no answer from {WEB}")


class Crashing(Analysis):
    name = "crashing"

    def needs(self, settings, date):
        return [Upstream("pl")]

    def run(self, context):
        raise ConnectionError(f"no answer from {WEB}")


@pytest.mark.both_stores
def test_a_working_day_leaves_no_password_anywhere(small, request, caplog):
    caplog.set_level(logging.DEBUG)
    add_config(small, 'from = 2024-03-27\n[analyses.crash]\nuse = "crashing"\n[sources.careless]\nuse = "careless"')
    if request.node.callspec.params["store"] == "postgres":
        add_config(small, f'[storage]\nurl = "{str(small.database).replace("***", PASSWORD)}"')
    workspace = tl.open(small.folder, [offering("source", Careless()), offering("analysis", Crashing())])
    with PublisherServer() as server:
        server.fill("2024-03-25", "2024-03-28", ["nyfed"])
        server.script["nyfed"].append(Reply(401, f"{PASSWORD} is wrong"))
        add_config(small, server.source("nyfed").replace("//", f"//me:{PASSWORD}@"))
        said = [workspace.fetch(to="2024-03-28"), workspace.daily("2024-03-28")]
    assert (
        server.requests[-1].headers["Authorization"] == f"Basic {base64.b64encode(f'me:{PASSWORD}'.encode()).decode()}"
    )
    config = workspace.config()
    said += [workspace, workspace.database, config.raw, config.source("nyfed"), workspace.result("crash")]
    said += [workspace.inputs(1), workspace.diff(1, 2), cli(small, "runs", "show", "pl"), cli(small, "runs", "list")]
    workspace.export_views()
    with workspace.database.session() as session:
        stored = "".join(frame.to_csv() for table in tables.metadata.sorted_tables for frame in session.frames(table))
    assert stored.count("http://me:***@") >= 4 and value(
        workspace, "SELECT count(*) FROM quotes WHERE key LIKE '%SOFR'"
    )
    assert PASSWORD not in f"{said!r}{workspace.database}{stored}{caplog.text}"
    written = [path for path in small.folder.rglob("*") if path.is_file() and path.name != "config.toml"]
    assert {".html", ".log", ".parquet"} <= {path.suffix for path in written}
    assert [path for path in written if PASSWORD.encode() in path.read_bytes()] == []
