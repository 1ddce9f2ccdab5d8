"""Real files are read in place. Those built here are constructed, with made-up figures."""

import datetime as dt
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from support import PL_JOB, cli, metric, shared, xls_rows
from tenorline.extend import Document, InputError
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.reading import read
from tenorline_plugins.sources.formats import FORMATS

CATALYST = "data/raw/gpw-catalyst/catalyst_20231011.xls"


def found(name, content, **options):
    return read(Document(name, content.encode() if isinstance(content, str) else content), ImportOptions(**options))


def quotes_of(findings):
    assert findings.problem_lines() == []
    frame = pd.concat(findings.quotes)
    days = frame["date"].to_numpy().astype("datetime64[D]").astype(str)
    return frame.assign(date=days, key=frame["key"].astype(str)).set_index(["date", "key"])


def raw(name):
    path = shared(f"data/raw/{name}")
    return found(path.name, path.read_bytes())


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("name", "source", "count", "date", "key", "value"),
    [
        ("ecb-data-portal/yc-csvdata.csv", "ecb", 10, "2026-08-12", "ZERO/ECB-AAA/15Y", 0.034277345605),
        ("ecb-data-portal/yc-sr-10y-browser-export.csv", "ecb", 60, "2025-07-14", "ZERO/ECB-AAA/10Y", 0.02789066),
        ("ecb-data-portal/yc-sr-30y-sdw-export.csv", "ecb", 60, "2017-02-09", "ZERO/ECB-AAA/30Y", 0.01228092),
        ("ecb-fx/eurofxref.csv", "ecb", 29, "2026-11-23", "FX/EURPLN", 4.4588),
        ("nbp/rates-a-eur-2024-06-20.json", "nbp", 1, "2024-06-20", "FX/EURPLN", 4.3238),
        ("nbp/tables-a-2026-03.json", "nbp", 128, "2026-03-02", "FX/USDPLN", 3.6056),
        ("fred/DGS10.csv", "fred", 249, "2019-08-12", "PAR/UST/10Y", 0.0165),
        ("fred/ECBESTRVOLWGTTRMDMNRT.csv", "fred", 1528, "2019-10-01", "FIXING/ESTR", -0.00549),
        ("us-treasury/daily-treasury-rates-2023.csv", "us-treasury", 169 * 13, "2023-09-01", "PAR/UST/4M", 0.0558),
        ("us-treasury/daily-treasury-rates-2025.csv", "us-treasury", 2559, "2025-09-26", "PAR/UST/6W", 0.042),
        ("fed-gsw/feds200628-excerpt.csv", "fed-gsw", 19 + 2 * 66, "2024-08-30", "ZERO/GSW/10Y", 0.039147),
        ("nyfed/sofr.json", "nyfed", 2, "2026-08-04", "FIXING/SOFR", 0.0366),
        ("stooq/plopln3m_d.csv", "stooq", 2521, "2014-01-02", "FIXING/WIBOR3M", 0.027),
        ("stooq/10ply_b_d.csv", "stooq", 1000, "2016-12-30", "YIELD/PL/10Y", 0.03631),
        ("emmi/hist_EURIBOR_2008.xls", "emmi", 15 * 256, "2008-12-31", "FIXING/EURIBOR3M", 0.02892),
        ("gpw-catalyst/catalyst_20231011.xls", "catalyst", 31, "2023-10-11", "BOND/DS0432", 73.89),
    ],
)
def test_real_files_give_their_figures(name, source, count, date, key, value):
    frame = quotes_of(raw(name))
    assert (len(frame), set(frame["source"])) == (count, {source})
    assert frame["value"][date, key] == pytest.approx(value, abs=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "history", "unit", "least"),
    [
        ("ecb-fx/eurofxref-hist.zip", "ecb-fx", 1, 42852),
        ("emmi/hist_EURIBOR_2008.xls", "euribor", 100, 5 * 256),
        ("stooq/plopln3m_d.csv", "wibor", 100, 2500),
        ("fred/ECBESTRVOLWGTTRMDMNRT.csv", "overnight", 100, 1528),
    ],
)
def test_whole_files_equal_the_native_histories(name, history, unit, least):
    native = pd.read_csv(shared(f"data/history/{history}.csv.gz"), index_col=["date", "key"])["value"]
    gaps = (quotes_of(raw(name))["value"].reindex(native.index) * unit - native).dropna()
    assert len(gaps) >= least
    assert gaps.abs().max() < 1e-10


def test_eiopa_keeps_its_discount_factors():
    name = "eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx"
    zeros = quotes_of(raw(name))["value"]["2026-06-30"]
    assert len(zeros) == 2 * 41 * (150 + 6) + 39  # two countries have no adjustment
    assert np.exp(-150 * zeros["ZERO/EIOPA-EUR/150Y"]) == pytest.approx(1.03255**-150, rel=1e-11)
    sheet = pd.read_excel(shared(f"data/raw/{name}"), "RFR_spot_with_VA", header=1, index_col=1, engine="openpyxl")
    assert np.exp(zeros["ZERO/EIOPA-PL-VA/10Y"]) == pytest.approx(1 + sheet["Poland"].loc[10], rel=1e-13)


def test_gsw_has_no_tau_where_the_model_has_none():
    day = quotes_of(raw("fed-gsw/feds200628-excerpt.csv"))["value"]["1961-06-14"]
    assert day["SERIES/GSW-BETA0"] == pytest.approx(3.91760612208239, abs=1e-13)
    assert "SERIES/GSW-TAU2" not in day


def test_the_flat_calendar_gives_the_known_terms():
    known = pd.read_csv(shared("data/pl-bonds/bonds.csv"), index_col="id")
    bonds = raw("mf/coupon-calendar-flat.csv").bonds
    assert len(bonds) == 36
    for bond in bonds:
        row = known.loc[bond["id"]]
        assert 100 * bond["coupon"] == pytest.approx(row["coupon"])
        for name in ("isin", "issue_date", "maturity", "frequency"):
            assert str(bond[name]) == str(row[name])


def test_the_flat_calendar_gives_each_bonds_record_days():
    lags = {bond["id"]: bond["record_days"] for bond in raw("mf/coupon-calendar-flat.csv").bonds}
    older = {"PS0412", "PS0413", "PS0414", "DS1013", "DS1015", "DS1017", "DS1019", "WS0922", "WS0429"}
    assert lags == {name: 3 if name in older else 2 for name in lags}


def test_typos_in_record_days_are_outvoted():
    records = {2022: "2022-04-20", 2023: "2023-04-20", 2024: "2023-04-22", 2025: "2025-04-32", 2028: "2028-04-24"}
    text = "Seria,Kod ISIN,Data wykupu,Kupon,Początek okresu,Koniec okresu,Dzień ustalenia praw,Data wymagalności\n"
    for year, record in records.items():
        text += f"WS0437,PL0000000001,2037-04-25,0.05,{year - 1}-04-25,{year}-04-25,{record},{year}-04-25\n"
    assert [bond["record_days"] for bond in found("kupony.csv", text.encode()).bonds] == [3]


def test_the_calendar_workbook(tmp_path):
    period = ["Początek okresu", "Koniec okresu", "Dzień ustalenia praw", "Data wymagalności", "Odsetki (PLN)"]
    days = [dt.date(year, 7, 25) for year in (2024, 2025, 2026)]
    rows = [
        ["Seria", "Kod ISIN", "Data wykupu", "Kupon", "Kupon Nr 1", *[None] * 4, "Kupon Nr 2"],
        [*[None] * 4, *period, *period],
        [
            "PS0726",
            "PL0000000001",
            days[2],
            0.0475,
            *days[:2],
            days[1],
            days[1],
            47.5,
            *days[1:],
            days[2],
            days[2],
            47.5,
        ],
        ["PS0725", "PL0000000002", days[1], 0.03, *days[:2], days[1], days[1], 30, *"-----"],
    ]
    path = workbook(tmp_path / "kupony.xlsx", Opis=[["Uwagi"]], ObligacjeStałoprocentowe=rows)
    terms = [(b["id"], b["coupon"], b["frequency"], b["issue_date"]) for b in found("k.xlsx", path.read_bytes()).bonds]
    assert terms == [("PS0726", 0.0475, 1, days[0]), ("PS0725", 0.03, 1, days[0])]


def test_one_catalyst_file_gives_a_polish_curve(make):
    workspace = make(PL_JOB + PL_JOB.replace("pl]", "traded]") + 'stale = "exclude"')
    workspace.import_([shared(CATALYST)])
    assert cli(workspace, "run").code == 0
    for job, used in ("pl", 19), ("traded", 9):
        assert metric(workspace, job, "quotes_used") == used
        assert metric(workspace, job, "rmse_bp") < 20
        # The bonds of 2 to 10 years yield 4.96% to 5.79%.
        assert all(0.047 < zero < 0.059 for zero in workspace.curve(job, "2023-10-11").zero([2, 5, 10]))


def test_catalyst_xlsx_has_three_averages_and_may_be_misnamed(tmp_path):
    path = shared(CATALYST)
    old = xls_rows(path, "instrumenty")
    rows = [[*row[:19], row[18], row[18], *row[19:]] for row in old]
    new = workbook(tmp_path / "new.xlsx", statystyka=[["Statystyka"], ["2023.10.11"]], instrumenty=rows)
    findings = found("catalyst_20231012.xlsx", new.read_bytes())
    day = quotes_of(findings).loc["2023-10-11"]
    assert day.loc["BOND/DS0432", ["value", "volume", "stale"]].tolist() == [73.89, 238, False]
    assert day.loc["BOND/DS1023", ["value", "volume", "stale"]].tolist() == [99.65, 0, True]
    assert "session of 2023-10-11" in findings.warnings[0]


@pytest.mark.parametrize("order", [1, -1])
def test_monthly_statistics_join_the_daily_in_either_order(make, tmp_path, order):
    headings = "Kod ISIN/ISIN code,Instrument,Emitent/Issuer,Data wykupu/Maturity date,Rodzaj oprocentowania/Type of "
    headings += "interest,Waluta/Trading currency,Kupon/Coupon,Nominal value,Wartość emisji/Issue value"
    rows = [
        ["Instrumenty dłużne"],
        headings.split(","),
        ["PL0000113783", "DS0432", "SP", dt.date(2032, 4, 25), "stałe/fixed", "PLN", 1.75, 1000, 4e10],
        ["PL0000114021", "OK0724", "SP", dt.date(2024, 7, 25), "zerokuponowe/zerocoupon", "PLN", None, 1000, 2e10],
        ["PLXXX0000001", "XXX0130", "XXX", dt.date(2030, 1, 25), "zmienne/floating", "PLN", 9, 1000, 1e6],
    ]
    workspace = make()
    for path in [workbook(tmp_path / "202309_CAT.xlsx", lista=rows), shared(CATALYST)][::order]:
        workspace.import_([path])
    bonds = workspace.sql("SELECT id, kind, coupon, outstanding FROM bonds ORDER BY id")
    assert len(bonds) == 31
    assert bonds.dropna().to_numpy().tolist() == [["DS0432", "fixed", 0.0175, 4e10], ["OK0724", "zero", 0, 2e10]]


def fixing_page(title, price="99,125"):
    rows = [
        ["LP", "Nazwa", "ISIN", "Cena K", "Cena S", "Rent.K", "Rent.S", "Cena fix", "Rent fix"],
        ["1", "<a>WS0447</a>", "PL0000000001", "-", "-", "-", "-", "KURS NIEOKREŚLONY", "-"],
        ["2", "<a>WZ1126</a>", "PL0000000002", "99,100", "99.15", "-", "-", price, "-"],
    ]
    table = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return f"<html><title>BondSpot</title><div>Dziś 2025-01-02</div><h2>{title}</h2><table>{table}</table></html>"


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [
        ("20240613.html", "Fixing 2 z dnia 14.06.2024", {"date": "2024-06-12"}),
        ("fixing_20240614.html", "Fixing", {}),
        ("fixing.html", "Fixing", {"date": "2024-06-14"}),
    ],
)
def test_bondspot_page(name, title, options):
    frame = quotes_of(found(name, fixing_page(title), **options))
    assert frame.index.tolist() == [("2024-06-14", "BOND/WZ1126")]
    assert frame.iloc[0][["value", "bid", "ask", "source"]].tolist() == [99.125, 99.1, 99.15, "bondspot"]


@pytest.mark.parametrize("text", ["<html><h1>Fixing obligacji</h1></html>", "Brak danych", '{"refRates": []}'])
def test_a_day_without_data_is_empty(text):
    findings = found("reply", text)
    assert findings.problems == findings.quotes == []


FRED_JSON = json.dumps({"observations": [{"date": "2024-06-14", "value": "1.5"}, {"date": "2024-06-19", "value": "."}]})
ECB = "KEY,TIME_PERIOD,OBS_VALUE\n{},2024-06-14,1.5"
STOOQ = "Date,Open,High,Low,Close,Volume\n2024-06-14,1,2,1,1.5,7"
NBP_C = '{"table":"C","code":"USD","rates":[{"effectiveDate":"2024-06-14","bid":1.5,"ask":1.6}]}'


@pytest.mark.parametrize(
    ("name", "text", "options", "key", "value"),
    [
        ("a.json", FRED_JSON, {"key": "SPREAD/BAA/10Y"}, "SPREAD/BAA/10Y", 0.015),
        ("DGS2.json", FRED_JSON, {}, "PAR/UST/2Y", 0.015),
        ("a.csv", "observation_date,UNRATE\n2024-06-14,1.5", {}, "SERIES/UNRATE", 1.5),
        ("a.csv", ECB.format("EST.B.EU000A2X2A25.WT"), {}, "FIXING/ESTR", 0.015),
        ("a.csv", ECB.format("EXR.D.PLN.EUR.SP00.A"), {}, "FX/EURPLN", 1.5),
        ("a.csv", ECB.format("YC.B.U2.EUR.4F.G_N_C.SV_C_YM.SR_1Y6M"), {}, "ZERO/ECB-ALL/18M", 0.015),
        ("a.csv", ECB.format("YC.B.U2.EUR.4F.G_N_A.SV_C_YM.TAU1"), {}, "SERIES/ECB-AAA-TAU1", 1.5),
        ("10yply.b_d (1).csv", STOOQ, {}, "YIELD/PL/10Y", 0.015),
        ("mine.csv", STOOQ, {"key": "FIXING/WIBOR6M"}, "FIXING/WIBOR6M", 0.015),
        ("a.json", NBP_C, {}, "SERIES/NBP-BID-USDPLN", 1.5),
    ],
)
def test_keys_and_units(name, text, options, key, value):
    assert quotes_of(found(name, text, **options))["value"]["2024-06-14", key] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!DOCTYPE html><html><title>BondSpot fixing: Error 503</title></html>", "web page"),
        (fixing_page("Fixing 2024-06-14").replace("Cena fix", "Kurs"), "web page"),
        (fixing_page("Fixing 2024-06-14")[:-40], "ends within a table"),
        (fixing_page("Fixing"), "--date"),
        (fixing_page("Fixing 2024-06-14", "9x"), "row 2: value '9x'"),
        ("Exceeded the daily hits limit", "Stooq's refusal"),
        ('{"error_code": 429, "error_message": "Too many"}', "FRED's error 429"),
        (FRED_JSON, "--key"),
        (FRED_JSON[:-5], "damaged JSON"),
        (STOOQ, "--key"),
        ("observation_date,DGS10\n2024-06-13,4.2\n\n2024-06-14,oops", "row 4: value 'oops'"),
        ("observation_date,DGS10\n2024-06-12,4.1\n2024-06-13,4.2\n2024-06-14,4,3", "row 4: it has more cells"),
        ('{"refRates": [{"effectiveDate": "2024-06-14", "type": "SOFR"}]}', "row 1: the entry lacks percentRate"),
    ],
)
def test_what_is_not_data_is_refused(make, tmp_path, text, message):
    (tmp_path / "reply.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        make().import_([tmp_path / "reply.csv"])


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("DATE,VALUE\n2024-06-14,5", "FIXING/WIBOR3M"),
        ("DATE,WIBOR3M\n2024-06-14,5", "FIXING/{}"),
        ("Date,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr\n2024-06-14,5,5,5,5,5,5,5,5", "ZERO/MINE/{}"),
        ("Date,USD,JPY\n2024-06-14,4,0.03", "FX/{}PLN"),
        ("observation_date,key,value\n2024-06-14,PAR/UST/10Y,4", None),
    ],
)
def test_native_files_stay_native(text, key):
    assert set(quotes_of(found("mine.csv", text, key=key))["source"]) == {"file"}


@pytest.mark.parametrize("plugin", FORMATS, ids=lambda plugin: plugin.name)
def test_formats_conform(tmp_path, plugin):
    done = cli(tmp_path, "plugins", "check", plugin.name)
    assert done.code == 0, done.out + done.err
