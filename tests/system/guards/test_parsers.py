"""Whatever is typed gives a value or a TenorlineError: in Python, in the config, in options and in files."""

import datetime as dt
import math

import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import BOND_HEADER, cli
from tenorline._support import clock
from tenorline.config.validation import Config, with_changes
from tenorline.dates import as_date
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.reading import read
from tenorline.importing.values.days import parse_date
from tenorline.importing.values.numbers import parse_number
from tenorline.market import standard_key
from tenorline.market.keys import KINDS
from tenorline.registry.discovery import installed

EDGES = [
    *(
        "",
        " ",
        "\0",
        "\udcff",
        "²",
        "٣",
        "３",
        "½",
        "ß",
        "İ",
        "\u202e",
        "9" * 30,
        "9" * 5000,
        "x" * 5000,
        "1e999",
        "1e308",
    ),
    *("1e-999", "1e99999999999", "nan", "-inf", "true", "0", "-1", "0Y", "200Y", "999999Y", "٣M", "3x6", "6x3", "0x0"),
    *("0001-01-01", "9999-12-31", "1900-01-01", "2199-12-31", "2024-02-30", "٢٠٢٤-٠١-٠٢", "²²²-01-24", "1 ²²² 2024"),
    *(
        "²²²² 1 24",
        "2024-01-02T25:00",
        "0001-01-01T00:00+23:59",
        "99999",
        "00000",
        "[]",
        "{}",
        "[[1]]",
        "{a=1}",
        "12:00:00",
    ),
]
PIECES = [*"0123456789.,-+/ :%()eExYMWDT*'\"\n\t=[]{}", "2024", "2024-01-02", "01", "31", "Jan", "bp", "ON", *EDGES]
# Each sound text also comes with a piece spliced in, since random text seldom gets past a parser's first check.
SOUND = ["2024-01-02", "02.01.2024", "2 Jan 24", "1,234.5", "5.25%", "1Y6M", *(kind[2] for kind in KINDS.values())]
SPLICED = st.builds(
    lambda text, place, piece, cut: text[:place] + piece + text[place + cut :],
    st.sampled_from(SOUND),
    st.integers(0, 24),
    st.sampled_from(PIECES),
    st.integers(0, 4),
)
TEXTS = st.one_of(
    st.sampled_from(EDGES), SPLICED, st.lists(st.sampled_from(PIECES), max_size=6).map("".join), st.text(max_size=12)
)
OTHERS = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.dates(), st.datetimes(), st.binary())
VALUES = st.one_of(TEXTS, OTHERS, st.just(pd.NaT), st.just([["2024-01-02"], []]))


def times(factor):
    return settings(
        max_examples=int(factor * settings().max_examples), suppress_health_check=[HealthCheck.function_scoped_fixture]
    )


def or_refused(parser, *arguments):
    try:
        return parser(*arguments)
    except tl.TenorlineError as error:
        assert 10 < len(str(error)) < 10_000
        return None


@pytest.mark.slow
@times(3)
@given(VALUES)
def test_tenors_dates_and_moments(given):
    if tenor := or_refused(tl.Tenor.parse, given):
        assert 0 < tenor.years <= 200 and tl.Tenor.parse(str(tenor)) == tenor
    for day in or_refused(as_date, given), or_refused(parse_date, given), or_refused(parse_date, given, "mdy"):
        assert day is None or (type(day) is dt.date and 1900 <= day.year <= 2199)
    if moment := or_refused(clock.as_moment, given):
        assert type(moment) is dt.datetime and moment.tzinfo is None and 1899 <= moment.year <= 2200


@times(3)
@given(TEXTS, st.sampled_from([None, ".", ",", "mixed"]))
@example("BOND/A\0B", None)
def test_keys_and_numbers(text, mark):
    if key := or_refused(standard_key, text):
        assert standard_key(key) == key and "".join(key.split()).isprintable() and key.partition("/")[0] in KINDS
    if number := or_refused(parse_number, text, mark):
        assert not math.isinf(number[0])


SETTINGS = [
    (f"{section}.j.{key}", {section: {"j": {"use": entry.plugin.name, **getattr(entry.plugin, "examples", [{}])[0]}}})
    for section, kind in {
        "curves": "curve-builder",
        "models": "model",
        "analyses": "analysis",
        "backtests": "backtest",
    }.items()
    for entry in installed().entries(kind)
    for key in (*entry.plugin.Settings.model_fields, "date", "from", "max_age", "calendar")
]
UPSTREAM = {
    "curves": {"curve": {"use": "zeros", "quotes": "ZERO/*"}},
    "models": {"model": {"use": "vasicek", "curve": "curve"}},
}


@times(3)
@given(st.sampled_from(SETTINGS), TEXTS, st.sampled_from(["{}", "'{}'", "[{}]", "['{}']", "{{ a = {} }}"]))
def test_settings(tmp_path, setting, text, form):
    place, job = setting
    raw = {section: UPSTREAM.get(section, {}) | job.get(section, {}) for section in UPSTREAM | job}
    change = f"{place.partition('.')[2]}={form.format(text)}"
    config = or_refused(lambda: Config(with_changes(raw, [change]), tmp_path))
    assert config is None or not config.broken


FILES = [
    ("date,key,value,bid,ask,volume,unit,source", "2024-01-02,IRS/WIBOR6M/5Y,5,4.9,5.1,10,%,desk"),
    ("date,ZERO/X/1Y,ZERO/X/2Y", "2024-01-02,5,5"),
    (f"{BOND_HEADER},issue_date,record_days", "B,PL,PLN,fixed,5,1,2030-10-25,2020-10-25,2"),
    (
        "portfolio,id,type,notional,index,start,end,side,rate,amortisation",
        "p,a,irs,1e6,WIBOR6M,2024-01-04,2029-01-04,pay,4,2026-01-04=50",
    ),
]


@times(1.5)
@given(st.sampled_from(FILES), st.integers(0, 19), TEXTS)
def test_cells(file, place, text):
    rows = [line.split(",") for line in file]
    row, column = divmod(place % (2 * len(rows[0])), len(rows[0]))
    rows[1 - row][column] = '"{}"'.format(text.replace('"', '""'))
    content = "\n".join(map(",".join, rows)).encode(errors="surrogateescape")
    for frame in read(Document("f.csv", content), ImportOptions()).quotes:
        assert frame["value"].map(math.isfinite).all() and frame["date"].dt.year.between(1900, 2199).all()


@pytest.mark.parametrize("file", FILES, ids=["long", "wide", "bonds", "trades"])
def test_the_files_are_sound_before_a_cell_is_changed(file):
    assert read(Document("f.csv", "\n".join(file).encode()), ImportOptions()).problem_lines() == []


COMMANDS = [
    *(f"run pl --date 2024-01-02 {option}" for option in ("--date", "--known-at", "--set")),
    *(
        f"import prices.csv --dry-run --{name}"
        for name in ("known-at", "as-of", "date", "key", "encoding", "separator")
    ),
    *("show pl --date", "show", "runs show", "runs diff 1", "runs list --from", "runs list --limit", "runs list"),
    *("runs verify", "withdraw --import", "withdraw --date 2024-01-01", "snapshot --check", "schedule --at"),
    *("fetch --from", "plugins show", "sql"),
]


@times(0.4)
@given(st.sampled_from(COMMANDS), TEXTS.filter(lambda text: "\0" not in text))  # no argument can hold a NUL
@example("show", "\udcff")
def test_options(small, monkeypatch, command, text):
    monkeypatch.chdir(small.folder)
    (small.folder / "prices.csv").write_text("date,key,value\n2024-01-02,FX/EURPLN,4.3")
    done = cli(small, *command.split(), text)
    assert done.code in (0, 1, 2) and (done.code == 0 or done.err or done.out)
