"""Brokers' grids of volatilities, on made-up figures; and the shared files."""

import datetime as dt
import io

import openpyxl
import pytest

import option_markets
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.quotes import doubts
from tenorline.importing.reading import read

DAY = dt.date(2025, 2, 10)
SWAPTION, CAP = "SWAPTION/SOFR", "CAP/SOFR"


def found(content, key, **options):
    document = Document("f", content.encode() if isinstance(content, str) else content)
    return read(document, ImportOptions(**{"key": key, "date": DAY} | options))


def in_bp(content, key, **options):
    findings = found(content, key, **options)
    assert findings.problem_lines() == []
    [frame] = findings.quotes
    assert set(frame["date"].dt.date) == {DAY}
    return {row.key.split("/", 2)[2]: round(row.value * 1e4, 8) for row in frame.itertuples()}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Expiry\\Tenor,2Y,10Y\n6M,80.5,75\n5Y,,71\n", {}),
        ("Normal vols;10.02.2025\n\n;;Swap tenor\n;;2 Yr;10 Yr\nOption;6 Mo;80,5;75\n;5 Yr;-;71\n", {"date": None}),
        ("Tenor/Expiry,6M,5Y\n2Y,80.5,n/a\n10Y,75,71\nSource: a broker\n", {}),
        (",6m,5y\n2y,80.5,\n10y,75,71\n", {}),
        ("Date,Expiry,2Y,10Y\n2025-02-10,6M,0.805%,0.75%\n2025-02-10,5Y,,0.71%\n", {"date": None}),
        ("Tenor\t2Y\t10Y\n6M\t0.00805\t0.0075\n5Y\t\t0.0071\n", {"unit": "decimal"}),
    ],
)
def test_expiry_by_tenor(text, options):
    assert in_bp(text, SWAPTION, **options) == {"6M/2Y": 80.5, "6M/10Y": 75, "5Y/10Y": 71}


def test_a_grid_at_one_offset_and_one_of_black_volatilities():
    assert in_bp("Expiry,2Y,5Y\n1Y,80,75\n", "swaption/sofr/-50") == {"1Y/2Y/-50": 80, "1Y/5Y/-50": 75}
    assert in_bp("Shifted lognormal\nExpiry,2Y,5Y\n1Y,20,25\n", "SWAPTION-BLACK/SOFR") == {"1Y/2Y": 2000, "1Y/5Y": 2500}


@pytest.mark.parametrize(
    "text",
    [
        ",-50,ATM,+50\n1Yx5Y,78,80,84\n1Y x 10Y,74.5,75,77\n",
        "Expiry,Tenor,ATM-50,0,ATM+50\n1Y,5Y,78,80,84\n,10Y,74.5,75,77\n",
        "Tenor,Expiry,-0.5%,ATM,+0.5%\n5Y,1Y,78,80,84\n10Y,1Y,74.5,75,77\n",
        "Swaption,Fwd,-50bp,ATM vol,50bp\n1y5y,4.01,-2,80,4\n1Y into 10Y,4.02,-0.5,75,2\n",
    ],
)
def test_smiles(text):
    wanted = {"1Y/5Y/-50": 78, "1Y/5Y": 80, "1Y/5Y/+50": 84, "1Y/10Y/-50": 74.5, "1Y/10Y": 75, "1Y/10Y/+50": 77}
    assert in_bp(text, SWAPTION) == wanted
    assert any("spreads" in warning for warning in found(text, SWAPTION).warnings) == ("Fwd" in text)


def percent_workbook():
    book = openpyxl.Workbook()
    for row in (["Caps", dt.datetime(2025, 2, 10)], [None, -0.005, 0.005, 0.035], ["18M", 90, 85, 80.5]):
        book.active.append(row)
    for cell in book.active[2]:
        cell.number_format = "0.00%"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        ",STK,ATM,-0.5,0.50,3.5\n18M,4.1,79,90,85,80.5\n",
        "Tenor;-0,5%;0,5%;3,5%\n1.5Y;90;85;80,5\n",
        "Strike,18M,2Y\n-50bp,90,\nATM,79,78\n50bp,85,\n350bp,80.5,\n",
        pytest.param(percent_workbook(), id="workbook"),
    ],
)
def test_caps(content):
    date = None if isinstance(content, bytes) else DAY
    assert in_bp(content, CAP, date=date) == {"18M/-0.5": 90, "18M/0.5": 85, "18M/3.5": 80.5}


@pytest.mark.parametrize(
    ("text", "key", "said"),
    [
        ("Tenor,2Y,5Y\n1Y,80,75\n", SWAPTION, "which way the expiries run"),
        ("Expiry,6M,5Y\n1Y,80,75\n", SWAPTION, "which way the expiries run"),
        ("Black vols\nExpiry,2Y,5Y\n1Y,30,35\n", SWAPTION, "--key SWAPTION-BLACK/SOFR"),
        ("Normal vols\nTenor,1,2\n1Y,30,35\n", "CAP-BLACK/SOFR", "--key CAP/SOFR"),
        ("Forward premiums\nExpiry,2Y,5Y\n1Y,130,335\n", SWAPTION, "a yearly volatility"),
        ("Normal (bp/day)\nExpiry,2Y,5Y\n1Y,5.1,4.9\n", SWAPTION, "a yearly volatility"),
        ("Expiry,2Y,5Y\n1Y,80,75\n2,80,75\n", SWAPTION, "row 3: '2' is no label"),
        ("Expiry,2Y,5Y\n1Y,80,75\n2Y,8O,75\n", SWAPTION, "row 3: value"),
        (",-50,ATM,50\n1Y5Y,2,0,4\n", SWAPTION, "row 2: it holds spreads"),
        (",-50,50\n1Y5Y,-2,4\n", SWAPTION, "row 2: it holds spreads"),
        (",-50,ATM,50\n1Y5Y,2,80,4\n2Y5Y,2,,4\n", SWAPTION, "row 3: it holds spreads"),
        ("Expiry,2Y,5Y\n,%,%\n1Y,1.1,1.2\n", SWAPTION, "give --unit"),
        (",2%,3%\n1Y5Y,80,84\n", SWAPTION, "look like strikes"),
        (",-1,1\n1Y5Y,80,84\n", SWAPTION, "is in doubt"),
        (",0.01,0.02\n1Y,80,84\n", CAP, "is in doubt"),
        (",-100,100\n1Y,80,84\n", CAP, "is in doubt"),
        (",-50bp,ATM,+50bp\n1Y,80,82,84\n", CAP, "are offsets"),
        ("Expiry,2Y,5Y\n1Y,20,15\n2Y,21,16\n", CAP, "holds no grid"),
        ("Expiry,2Y,5Y\n1Y,80,75\n", None, "--key SWAPTION/INDEX"),
        ("Tenor,1%,2%\n1Y,80,75\n", None, "--key CAP/INDEX"),
    ],
)
def test_a_doubtful_grid_is_refused(text, key, said):
    assert said in "\n".join(found(text, key).problem_lines())


def test_what_a_grid_leaves_unsaid():
    assert "Give --date" in found(",2Y,5Y\n1Y,80,75\n", SWAPTION, date=None).problem_lines()[0]
    assert "expiries were read down" in found(",2Y,5Y\n1Y,80,75\n", SWAPTION).warnings[0]
    assert "'STK', 'ATM'" in found(",STK,ATM,1,2\n1Y,4,79,80,75\n", CAP).warnings[0]


@pytest.mark.parametrize(("name", "count"), [("eur-2025", 2865), ("usd-2025", 2111), ("eur-2016", 196 + 853)])
def test_the_shared_files_are_read_whole_and_raise_no_doubt(name, count):
    files = [found(path.read_bytes(), None, date=None) for path in option_markets.files(name)]
    frames = [frame for file in files for frame in file.quotes]
    assert sum(map(len, frames)) == count
    assert [line for file in files for line in (*file.problem_lines(), *file.warnings)] == []
    assert [line for frame in frames for line in doubts(frame, frame[:0])] == []
