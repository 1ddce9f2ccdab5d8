"""A core system's export, read through a mapping. All accounts are invented."""

import json

import pytest

from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.containers import sheets
from tenorline.importing.reading import read

HEAD = "Export of 30 June\nACCT;NAME;PRD;DC;BAL;RT;MRG;OPEN;MAT\n"
FIXED = "001;Nowak;M1;D;38250001;0,065;0;15032022;15032042"
FLOATING = "002;Lis;F1;D;100000;0,0725;2,1;01092023;01092038"
SAVINGS = "003;Kruk;S1;C;-5000;0,02;0;11052015;31129999"
HEADINGS = {"ACCT": "id", "PRD": "product", "BAL": "notional", "RT": "rate", "MRG": "spread", "OPEN": "start"}
PRODUCTS = {
    "M1": {"product": "mortgage", "type": "loan"},
    "F1": {"product": "mortgage", "type": "loan", "index": "WIBOR3M", "index_floor": 0.5},
    "S1": {"product": "savings", "type": "non-maturity-deposit", "start": ""},
}
MAPPING = {
    "portfolio": "bank",
    "as_of": "2025-06-30",
    "other_columns": "ignore",
    "decimal": ",",
    "date_format": "%d%m%Y",
    "tags": ["product"],
    "columns": HEADINGS | {"MAT": "end"},
    "units": {"rate": "decimal", "spread": "%"},
    "blanks": {"end": "31129999", "spread": 0},
    "defaults": {"currency": "PLN", "repayment": "annuity", "notional_factor": 0.01},
    "codes": {"product": PRODUCTS, "dc": {"D": {}, "C": {"notional_factor": -1}}},
}
PLAIN = """portfolio,id,type,notional,product,currency,repayment,rate,spread,index,index_floor,start,end,balance_date
bank,001,loan,382500.01,mortgage,PLN,annuity,6.5,,,,2022-03-15,2042-03-15,2025-06-30
bank,002,loan,1000,mortgage,PLN,annuity,7.25,210,WIBOR3M,0.5,2023-09-01,2038-09-01,2025-06-30
bank,003,non-maturity-deposit,50,savings,PLN,,2,,,,,,
"""


def tape(*rows, head=HEAD, **changes):
    return read(Document("tape.csv", (head + "\n".join(rows)).encode()), ImportOptions(**MAPPING | changes))


def stored(found):
    assert not found.problems
    return [trade | {"place": None, "terms": json.loads(trade["terms"])} for trade in found.trades]


def test_a_tape_gives_the_trades_of_the_same_book_typed_by_hand():
    by_hand = read(Document("plain.csv", PLAIN.encode()), ImportOptions(tags="product", as_of="2025-06-30"))
    found = tape(FIXED, FLOATING, SAVINGS)
    assert stored(found) == stored(by_hand) and not found.warnings


def test_blocks_of_a_long_tape_lose_no_row_and_keep_their_numbers(monkeypatch):
    monkeypatch.setattr(sheets, "_CELLS_AT_ONCE", 1)
    rows = [f"{number}{FIXED[3:]}" for number in range(450)]
    assert [trade["id"] for trade in stored(tape(*rows))] == [str(number) for number in range(450)]
    rows[398] += ";stray"  # the first of a block
    assert [line[:17] for line in tape(*rows).problem_lines()] == ["tape.csv, row 401"]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (FIXED.replace("M1", "M2"), "the product 'M2' is not among the mapping's `codes.product`"),
        (FIXED.replace("M1", ""), "type: missing"),
        (FIXED.replace("15032022", "1122022"), "start '1122022' does not fit the `date_format`"),
        (FIXED.replace("0,065", "6,5"), "rate"),
        (SAVINGS.replace("31129999", "31122030"), "the type non-maturity-deposit has no 'end'"),
    ],
)
def test_a_bad_row_is_named(row, said):
    (problem,) = tape(FLOATING, row).problem_lines()
    assert problem.startswith("tape.csv, row 4: ") and said in problem


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"head": HEAD.replace("MRG", "MARG")}, "has no column 'MRG', which the mapping names"),
        ({"head": "a;b;c;d;e;f;g;h;i\n"}, "has no row with the mapping's headings"),
        ({"units": {"RT": "decimal"}}, "`units` name 'RT', which is no column that is read"),
        ({"units": {"notional": "%"}}, "'notional' is no rate or spread"),
        ({"defaults": {"curency": "PLN"}}, "give 'curency', which no type of trade has. Did you mean"),
        ({"defaults": MAPPING["defaults"] | {"notional_factor": 0}}, "notional_factor must be a number"),
        ({"codes": {"product": PRODUCTS, "dc": {"D": {"type": "deposit"}}}}, "disagree on the type"),
        ({"as_of": None}, "the date of its balance is unknown"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused(changes, said):
    assert said in " ".join(tape(FIXED, **changes).problem_lines())


def test_a_year_needs_its_century():
    with pytest.raises(ValueError, match="century"):
        ImportOptions(date_format="%d%m%y")


def test_matured_loans_and_tiny_rates_are_kept_and_named():
    found = tape(FIXED.replace("15032042", "15062025"), FLOATING, units={"spread": "%"})
    assert len(stored(found)) == 2
    assert "the rate is only 0.065% in row 3" in found.warnings[0]
    assert "1 trade with a balance had matured by the tape's date: 001 (row 3)" in found.warnings[1]
