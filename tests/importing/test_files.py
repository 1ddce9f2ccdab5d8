"""Slips of unit, mark, date and encoding in imported files: each is read right, warned of, or refused."""

import datetime as dt
import io
import json
import os
import subprocess
import sys
import tracemalloc

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import cli, shared, value
from tenorline._support.text import decoded
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.quotes import doubts
from tenorline.importing.reading import read

QUOTES = "date,key,value\n"
SIDES = "date,key,value,bid,ask\n"
SWAPS = "portfolio,id,type,notional,side,index,start,end,rate"
BONDS = "id,currency,kind,coupon,frequency,maturity"
NOTHING_STORED = pd.DataFrame({"key": [], "date": pd.to_datetime([]), "value": []})
quick = settings(max_examples=40, derandomize=True, deadline=None)


def found(content, **options):
    return read(Document("f", content.encode() if isinstance(content, str) else content), ImportOptions(**options))


def accepted(content, **options):
    findings = found(content, **options)
    assert findings.problem_lines() == []
    return findings


def refusal(content, **options):
    return "\n".join(found(content, **options).problem_lines())


def values(content, **options):
    return [number for frame in accepted(content, **options).quotes for number in frame["value"]]


def warned(content, **options):
    findings = accepted(content, **options)
    of_quotes = [doubt for frame in findings.quotes if len(frame) for doubt in doubts(frame, NOTHING_STORED)]
    return "\n".join(findings.warnings + of_quotes)


def swaps(*rates, index="WIBOR6M", year=2024, **columns):
    rest = "".join(f",{cell}" for cell in columns.values())
    rows = [f"p,{n},irs,1e8,pay,{index},{year}-01-15,2029-01-15,{rate}{rest}" for n, rate in enumerate(rates)]
    return "\n".join([",".join([SWAPS, *columns]), *rows])


def history(key, numbers):
    days = pd.bdate_range("2021-01-04", periods=len(numbers))
    return "".join(f"{day:%Y-%m-%d},{key},{number}\n" for day, number in zip(days, numbers, strict=True))


def test_e1_a_notional_with_a_point_in_a_continental_file_is_in_thousands():
    findings = accepted(f"{SWAPS.replace(',', ';')}\nfonds;1;irs;500.000;pay;EURIBOR6M;15.01.2024;15.01.2029;3")
    assert findings.trades[0]["notional"] == 500_000
    assert "'500.000' as 500000" in findings.warnings[0]


@pytest.mark.parametrize(
    "row",
    [
        "f;1;irs;500.000;pay;EURIBOR6M;2024-01-15;2029-01-15;3",
        "f,1,irs,500.000,pay,EURIBOR6M,2024-01-15,2029-01-15,3",
        "f;1;irs;500,000;pay;EURIBOR6M;15.01.2024;15.01.2029;3",
    ],
)
def test_e1_a_notional_that_nothing_else_settles_is_refused(row):
    text = f"{SWAPS.replace(',', row[1])}\n{row}"
    assert "--decimal" in refusal(text)
    assert {accepted(text, decimal=mark).trades[0]["notional"] for mark in ".,"} == {500, 500_000}


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("15.03.2024;IRS/WIBOR6M/5Y;4,915", 0.04915),
        ('2024-03-15,IRS/WIBOR6M/5Y,"4,915"', 0.04915),
        ("2024-03-15;BOND/DS1029;99,125", 99.125),
        ("15.03.2024;FX/EURPLN;4,365", 4.365),
        ("15.03.2024;FX/EURPLN;4,25\n15.03.2024;IRS/WIBOR6M/5Y;4.915", 0.04915),
    ],
)
def test_e2_the_layout_or_the_key_settles_a_doubtful_mark(row, expected):
    text = f"{QUOTES.replace(',', row[10])}{row}"
    assert (values(text)[-1], warned(text)) == (expected, "")


def test_e2_a_point_that_may_group_thousands_is_pointed_out():
    assert "'1.120' as 1.12" in warned("date;key;value\n15.03.2024;CDS/GR/5Y;1.120")
    assert "--decimal" in refusal('date,key,value\n2024-03-15,IRS/WIBOR6M/5Y,"1,250"', unit="bp")


@quick
@given(st.integers(1, 999), st.integers(1000, 19_999), st.sampled_from([",.", ".,"]), st.sampled_from(";\t|"))
def test_a_trade_written_in_either_convention_is_read_back(thousands, rate, marks, separator):
    notional, percent = (
        text.translate(str.maketrans(",.", marks)) for text in (f"{thousands},000", f"{rate / 1000:.3f}")
    )
    row = separator.join(["f", "1", "irs", notional, "pay", "WIBOR6M", "15.01.2024", "15.01.2029", percent])
    (trade,) = accepted(f"{SWAPS.replace(',', separator)}\n{row}").trades
    assert (trade["notional"], json.loads(trade["terms"])["rate"]) == (1000 * thousands, pytest.approx(rate / 1e5))


def test_the_floats_of_a_frame_or_a_parquet_file_are_never_read_again(make, tmp_path):
    frame = pd.DataFrame({"date": ["15.03.2024"], "FX/EURPLN": [4.365], "ZERO/A/1Y": ["5,25"]})
    duckdb.from_df(frame).write_parquet(str(tmp_path / "q.parquet"))
    assert values((tmp_path / "q.parquet").read_bytes()) == [4.365, 0.0525]
    workspace = make()
    mixed = pd.DataFrame({"date": "2024-03-18", "key": ["FX/EURPLN", "FX/USDPLN"], "value": [4.365, "3,95"]})
    workspace.import_(frame, mixed, decimal=",")
    assert list(workspace.sql("SELECT value FROM quotes WHERE key = 'FX/EURPLN'")["value"]) == [4.365, 4.365]


def test_e3_a_swap_rate_typed_as_a_decimal_is_warned_of_in_a_frame_too(make):
    text = swaps(4.2, 0.0441)
    assert "0.0441% in row 3" in warned(text)
    (warning,) = make().import_(pd.read_csv(io.StringIO(text)), dry_run=True).warnings
    assert "0.0441% in row 3" in warning


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (swaps(0.04), "0.04% in row 2"),
        (swaps(0.0441, 0.25), "0.0441% in row 2"),
        (swaps(150), "150% in row 2"),
        (swaps(4.41, spread=0.0025), "0.0025 bp in row 2"),
        (swaps(4.41, spread=0.25), "0.25 bp in row 2"),
        (swaps(4.41, amortisation="2027-06-15=0.8"), "at most 1%"),
        (swaps(4.41, amortisation="2027-06-15=400"), "above 100%"),
        (f"{BONDS}\nA,PLN,fixed,2.75,1,2029-10-25\nB,PLN,fixed,0.0575,1,2030-10-25", "0.0575% in row 3"),
    ],
)
def test_e3_a_term_in_another_unit_is_warned_of(text, said):
    assert said in warned(text)


def test_e3_an_amortisation_in_amounts_is_refused():
    assert "row 2: amortisation has 80,000,000" in refusal(swaps(4.41, amortisation="2027-06-15=80000000"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (swaps(4.41, 0, spread=25, amortisation="2027-06-15=80 2028-06-15=0"), {}),
        (swaps(0.0441, -0.215, index="EURIBOR6M", year=2020), {}),
        (swaps(0.0441), {"unit": "decimal"}),
        (swaps("0.0441%"), {}),
        (f"{BONDS}\nA,GBP,fixed,0.125,2,2029-10-25\nB,GBP,fixed,0.25,2,2030-10-25", {}),
    ],
)
def test_sound_terms_raise_no_warning(text, options):
    assert warned(text, **options) == ""


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        (history("FIXING/WIBOR3M", [0.22, 0.0029]), 1),
        (history("FIXING/WIBOR3M", [0.22]) + history("FIXING/WIBOR6M", [0.0029]), 1),
        (history("FIXING/WIBOR3M", [0.22, 0.21, *np.linspace(0.0068, 0.0701, 30).round(4)]), 30),
        (history("FIXING/POLSTR", [0.0585, 0.0584]) + history("IRS/WIBOR6M/5Y", [4.9, 5]), 2),
        (history("IRS/WIBOR6M/2Y", [0.05]) + history("IRS/WIBOR6M/5Y", [4.9]), 1),
        (history("CDS/IT/5Y", [0.0098]) + history("CDS/ES/5Y", [61]), 1),
    ],
)
def test_e4_decimals_are_judged_by_series(rows, count):
    assert f"{count} quote{'s' * (count > 1)} that may be in decimals" in warned(QUOTES + rows)


@quick
@given(st.lists(st.integers(-5, 5), min_size=2, max_size=30), st.integers(200, 1500), st.data())
def test_any_one_fixing_typed_as_a_decimal_is_named(moves, start, data):
    percents = (start + np.cumsum(moves)) / 100
    assert warned(QUOTES + history("FIXING/WIBOR3M", percents)) == ""
    percents[place := data.draw(st.integers(0, len(moves) - 1))] /= 100
    (line,) = [line for line in warned(QUOTES + history("FIXING/WIBOR3M", percents)).splitlines() if "decimal" in line]
    assert line.startswith("1 quote ") and f"(row {place + 2})" in line


@pytest.mark.parametrize(
    "name",
    [
        *(f"history/{name}.csv.gz" for name in ("ecb-aaa-zero", "eonia-ois", "euribor", "overnight", "ust-par")),
        *("snapshots/eur-usd-2015-11-20.csv", "snapshots/eur-usd-2016-02-05.csv", "raw/tradeweb/close-2023-12-01.csv"),
    ],
)
def test_real_rates_near_zero_are_not_taken_for_decimals(name):
    assert "decimal" not in warned(shared(f"data/{name}").read_bytes())


def test_e5_a_zero_side_is_no_quote():
    text = f"{SIDES}2024-03-15,IRS/EURIBOR6M/5Y,,0,2.61\n2024-03-15,IRS/EURIBOR6M/7Y,2.7,0,2.71"
    (frame,) = accepted(text).quotes
    assert (list(frame["value"]), frame["bid"].isna().all()) == ([0.027], True)
    assert "the row was not read: IRS/EURIBOR6M/5Y (row 2)" in warned(text)
    assert values(f"{SIDES}2016-03-15,IRS/EURIBOR6M/5Y,,0,0.02") == [0.0001]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("2024-03-15,BOND/A,89.5,99.4,99.6", "far outside the bid and ask"),
        ("2024-03-15,IRS/WIBOR6M/5Y,3.91,4.90,4.92", "far outside the bid and ask"),
        ("2024-03-15,FUTURE/EURIBOR3M/2024-06,0,,", "a future's price"),
        ("2024-03-15,CDS/IT/5Y,0.98,,", "under 3 bp"),
        ("2024-03-15,IRS/WIBOR6M/5Y,0,,\n2024-03-15,IRS/WIBOR6M/7Y,4.9,,", "exactly 0"),
    ],
)
def test_e5_a_value_that_cannot_be_is_warned_of(rows, said):
    assert said in warned(SIDES + rows)


def test_e6_a_stated_date_order_holds_for_dates_with_dots():
    def days(text, **options):
        return [day.date() for day in accepted(QUOTES + text, **options).quotes[0]["date"]]

    assert days("03.04.2024,FX/EURPLN,4", date_order="mdy") == [dt.date(2024, 3, 4)]
    assert days("03.04.2024,FX/EURPLN,4\n1/15/2024,FX/EURPLN,4") == [dt.date(2024, 4, 3), dt.date(2024, 1, 15)]
    assert "--date-order" in refusal(f"{QUOTES}15.03.2024,FX/EURPLN,4", date_order="mdy")


def test_e6_the_century_of_a_maturity_comes_from_the_issue_date_or_is_asked_for():
    assert "1986 or 2086" in refusal(f"{BONDS}\nA,EUR,fixed,1.5,1,02-Nov-86")
    for issued, year in (("02-Nov-16", 2086), ("02-Nov-76", 1986)):
        assert accepted(f"{BONDS},issue_date\nA,EUR,fixed,1.5,1,02-Nov-86,{issued}").bonds[0]["maturity"].year == year


def test_e7_the_summary_names_a_code_page_that_was_taken(make, tmp_path):
    workspace, text = make(), f"{BONDS},issuer\nA,EUR,fixed,1.5,1,2030-01-15,España\n"
    (path := tmp_path / "bonds.csv").write_bytes(text.encode("cp1252"))
    said = cli(workspace, "import", path, "--dry-run").err
    assert "Windows-1250, as in 'Espańa'" in said and "--encoding" in said
    assert workspace.import_(path, encoding="cp1252").warnings == []
    assert value(workspace, "SELECT issuer FROM bonds") == "España"
    assert warned(text) == warned(text.encode("utf-16")) == ""


@quick
@given(
    st.lists(st.sampled_from(["Skarb Państwa", "Łódź", "żółć", "1\u00a0120,5", "(%)", "", "2024-01-02"]), max_size=300),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250"]),
)
def test_polish_text_is_read_back_from_each_encoding(cells, encoding):
    text = ";".join(["Dzień;Klucz;Wartość\r\n", *cells])
    assert decoded(text.encode(encoding), "f") == text


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (swaps(430), {}, "rate: should be less than or equal to 200%, not 430%."),
        (swaps(4.3, spread=-6000), {}, "spread: should be greater than or equal to -5000 bp, not -6000 bp."),
        (swaps("43000 bp"), {}, "less than or equal to 20000 bp, not 43000 bp."),
        (swaps(4.3), {"unit": "decimal"}, "less than or equal to 2, not 4.3."),
    ],
)
def test_e8_a_message_speaks_in_the_unit_of_the_file(text, options, said):
    assert said in refusal(text, **options)


def test_output_redirected_under_a_windows_code_page_is_whole(make):
    query = "SELECT 'Łódź σ' AS name"
    program = "import sys; from tenorline.cli import main\nfor words in sys.argv[1:]:\n try: main(words.split('|'))\n"
    program += " except SystemExit as end: assert not end.code"
    workspace = make("", f"{QUOTES}2024-03-15,FX/EURPLN,4")
    done = subprocess.run(
        [sys.executable, "-c", program, "--help", "import|--help", "plugins|list", f"sql|{query}"],
        cwd=workspace.folder,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.decode().endswith(cli(workspace, "plugins", "list").out + cli(workspace, "sql", query).out)


def test_a_far_stray_cell_is_refused_before_the_sheet_is_loaded():
    book = openpyxl.Workbook()
    for row in (["date", "key", "value"], ["2024-03-15", "FX/EURPLN", 4]):
        book.active.append(row)
    book.active["ZZ9000"].number_format = "0.00"  # a format alone stretches nothing
    book.save(formatted := io.BytesIO())
    assert values(formatted.getvalue()) == [4]
    book.active["ZZ9000"] = "x"
    book.save(stray := io.BytesIO())
    tracemalloc.start()
    said = refusal(stray.getvalue())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "column ZZ and row 9000" in said
    assert peak < 20e6


@pytest.mark.parametrize("text", ["id,name\nA,€\n", "id;name\nA;5 €;x\n", "a,b\n\x1b[31m1\x1b[0m,2\n"])
def test_valid_utf_8_is_never_taken_for_another_encoding(text):
    assert decoded(text.encode(), "f") == text
