"""The stock of debt, from the publishers' files and from an invented ledger."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import offering, shared
from tenorline.debt import DebtRow, DebtStock, StockSettings, read_stock, stock_needs
from tenorline.debt.entries import Entries
from tenorline.errors import InputError, RunFailed
from tenorline.extend import Context, Result
from tenorline.market import BondMarket, BondTerms, QuoteSet, selectors

DAY = dt.date(2026, 6, 30)
FIXED = BondTerms("A", "PLN", "fixed", 0.04, 1, dt.date(2030, 7, 25), issuer="XX", isin="XX0000000001")
LINKER = BondTerms("L", "PLN", "indexed", 0.02, 1, dt.date(2036, 8, 25), issuer="XX")


class Keeper:
    """Keeps each stock that it reads."""

    name, version, Settings = "keeper", "1", StockSettings

    def __init__(self):
        self.stocks = {}

    def needs(self, settings, date):
        return stock_needs(settings)

    def run(self, context):
        stock = self.stocks[context.job, str(context.date)] = read_stock(context, context.settings)
        return Result({"metrics": [{"name": "total", "subject": "total", "value": stock.total}]})


def job(name, issuer, more=""):
    return f'[analyses.{name}]\nuse = "keeper"\nissuers = ["{issuer}"]\n{more}\n'


def outcomes(workspace):
    runs = workspace.sql("select job, date, status, message from runs order by run_id")
    return {(run.job, str(run.date)[:10]): (run.status, run.message) for run in runs.itertuples()}


def read(bonds, quotes, **options):
    """The stock and the flags, with no workspace. `quotes` are by date."""
    chosen = StockSettings(issuers=["XX"], **options)
    amounts, *fx = stock_needs(chosen)
    market = BondMarket(currency="PLN", calendar="WEEKDAYS")
    inputs = {amounts: QuoteSet.join([QuoteSet.of(day, values) for day, values in quotes.items()])}
    inputs[selectors.Bonds(["all"])] = {terms.id: (terms, market) for terms in bonds}
    context = Context(DAY, chosen, inputs | dict.fromkeys(fx, QuoteSet.of(DAY, {})))
    return read_stock(context, chosen), context.raised


def test_the_publishers_files_give_their_totals(tmp_path):
    groups = 'groups = { notes = ["US Note *"], bonds = ["US Bond *"] }'
    (tmp_path / "config.toml").write_text(job("us", "US", groups) + job("uk", "UK"))
    keeper = Keeper()
    workspace = tl.open(tmp_path, [offering("analysis", keeper)])
    files = ["debt/us-stock-2026-07-31.csv", "raw/dmo/gilts-in-issue-2024-02-01.xls"]
    workspace.import_([shared(f"data/{name}") for name in files])
    workspace.run()
    statuses = {run: status for run, (status, _) in outcomes(workspace).items()}
    assert statuses == {("us", "2026-07-31"): "ok", ("uk", "2024-02-01"): "ok"}

    us, uk = keeper.stocks["us", "2026-07-31"], keeper.stocks["uk", "2024-02-01"]
    totals = (pd.Series(us.weights).groupby(us.groups).sum() / 1e6).round(1).to_dict()
    assert totals == {
        "bill": 6_988_890.5,
        "notes": 16_171_677.9,
        "bonds": 5_488_689.9,
        "indexed": 2_150_191.0,
        "floating": 651_976.0,
    }
    ends = np.where(us.kinds == "floating", us.next_resets, us.maturities)
    for days, reference in ((us.maturities, 5.8362), (ends, 5.8148)):
        assert (
            round(np.average((days - np.datetime64(us.date)).astype(int), weights=us.weights) / 365.25, 4) == reference
        )
    assert np.isnan(us.issue_yields).all() and np.isnan(us.coupons[us.kinds == "floating"]).all()
    # First sold on 3 September, with interest from 31 August.
    assert str(us.issue_dates[us.names == "912828YD6"][0]) == "2019-08-31"
    assert round(uk.total / 1e9, 2) == 2444.16
    assert uk.weights[uk.names == "GB0008983024"] / 1e6 == pytest.approx([26288.090022898], rel=1e-12)  # eight months


BONDS = """id,issuer,currency,kind,coupon,frequency,issue_date,maturity,index,margin,amortisation
BILL,XX,PLN,zero,0,0,2025-08-14,2026-08-14,,,
FIX,XX,PLN,fixed,4,1,2025-07-25,2030-07-25,,,
FRN,XX,PLN,floating,,2,2025-05-25,2029-11-25,WIBOR6M,20,
EIB,XX,EUR,fixed,2,1,2025-03-15,2029-03-15,,,2026-03-15=75 2027-03-15=50 2028-03-15=25
NEW,XX,PLN,fixed,5,1,2026-09-25,2031-09-25,,,
OTHER,YY,PLN,fixed,5,1,2025-09-25,2031-09-25,,,
"""
LEDGER = """date,key,value
2025-12-31,OUTSTANDING/BILL,100
2025-12-31,OUTSTANDING/FIX,300
2025-12-31,OUTSTANDING/FRN,150
2025-12-31,OUTSTANDING/EIB,40
2025-12-31,ISSUE-YIELD/FIX,4
2025-12-31,FX/EURPLN,4.2
2026-06-30,OUTSTANDING/FIX,400
2026-06-30,ISSUE-YIELD/FIX,5
2026-06-30,FX/EURPLN,4.3
2026-07-15,OUTSTANDING/OTHER,999
2026-08-31,FX/EURPLN,4.3
2026-09-30,OUTSTANDING/FRN,0
2026-09-30,FX/EURPLN,4.3
"""


def test_a_ledger_gives_the_stock_of_each_date(make):
    keeper, terms = Keeper(), 'currency = "PLN"\ngroups = { loans = ["EIB"] }\n'
    config = job("debt", "XX", terms) + job("august", "XX", terms + "date = 2026-08-31")
    workspace = make(config, BONDS, LEDGER, plugins=[offering("analysis", keeper)])
    workspace.run(from_="2025-12-31")
    ended = outcomes(workspace)
    assert [ended["debt", day][0] for day in ("2025-12-31", "2026-06-30", "2026-09-30")] == ["ok", "ok", "failed"]
    assert len(ended) == 4 and "no amount" in ended["debt", "2026-09-30"][1] and "NEW" in ended["debt", "2026-09-30"][1]
    assert ended["august", "2026-08-31"][0] == "flagged" and "BILL fell due" in ended["august", "2026-08-31"][1]
    assert keeper.stocks["debt", "2025-12-31"].total == pytest.approx(550 + 40 * 4.2)

    june = keeper.stocks["debt", "2026-06-30"]
    rows = {row.name: row for row in june.rows()}
    assert june.total == pytest.approx(650 + 30 * 4.3)
    assert june.faces[june.groups == "loans"] == pytest.approx([10, 10, 10])
    assert (rows["FRN"].next_reset, rows["FRN"].coupon) == (dt.date(2026, 11, 25), pytest.approx(0.002))
    assert rows["FIX"].issue_yield == pytest.approx(0.0425) and np.isnan(rows["BILL"].issue_yield)


def test_a_base_gives_the_ratio_unless_a_month_is_missing(make):
    """The ratio of 1996-04-16 is the example in the Treasury's rules, 31 CFR 356, appendix B."""
    bonds = "id,issuer,currency,kind,coupon,frequency,issue_date,maturity,index_base\n"
    bonds += "T,XX,USD,indexed,3,2,1996-04-15,2006-04-15,154.63333\n"
    quotes = "date,key,value\n1996-01-01,CPI/USCPI,154.4\n1996-02-01,CPI/USCPI,154.9\n"
    quotes += "1996-04-16,OUTSTANDING/T,100000\n1996-05-16,OUTSTANDING/T,100000\n1996-06-14,UPLIFT/T,700\n"
    keeper = Keeper()
    workspace = make(job("debt", "XX"), bonds, quotes, plugins=[offering("analysis", keeper)])
    workspace.run(all=True)
    status, message = outcomes(workspace)["debt", "1996-05-16"]
    assert status == "failed" and "USCPI level of 1996-03 is missing" in message
    assert [stock.total for stock in keeper.stocks.values()] == pytest.approx([100_011, 100_700], abs=1e-6)


def test_all_that_is_missing_is_named_at_once():
    with pytest.raises(RunFailed, match="TYPO: no terms.*A: no amount.*L: neither a base nor an uplift"):
        read([FIXED, LINKER], {DAY: {"OUTSTANDING/L": 10, "OUTSTANDING/TYPO": 5}})
    stock, flags = read([FIXED, LINKER], {DAY: {"OUTSTANDING/XX0000000001": 7, "OUTSTANDING/T": 5}}, exclude=["L", "T"])
    assert (stock.total, flags) == (7, [])


@pytest.mark.parametrize(
    ("quotes", "options", "message"),
    [
        ({"OUTSTANDING/L": 10, "UPLIFT/L": 2e6}, {}, "one unit"),
        ({"OUTSTANDING/L": 1e10, "UPLIFT/L": 2000}, {}, "one unit"),
        ({"OUTSTANDING/L": -10, "UPLIFT/L": -1}, {}, "not negative"),
        ({"OUTSTANDING/L": 10, "UPLIFT/L": 1}, {"currency": "EUR"}, "no rate FX/PLNEUR"),
    ],
)
def test_no_total_comes_of_unsound_amounts(quotes, options, message):
    with pytest.raises((RunFailed, InputError), match=message):
        read([LINKER], {DAY: quotes}, **options)


def test_an_old_uplift_keeps_its_ratio_and_is_flagged():
    stock, flags = read([LINKER], {"2026-05-29": {"OUTSTANDING/L": 100, "UPLIFT/L": 20}, DAY: {"OUTSTANDING/L": 150}})
    assert stock.total == pytest.approx(180) and [flag.code for flag in flags] == ["carried-forward"]


@pytest.mark.parametrize(("amount", "codes"), [(5e3, ["quote-jump"]), (6e10, []), (5e11, ["quote-jump"])])
def test_an_amount_in_millions_is_flagged_and_a_large_reopening_is_not(amount, codes):
    """One that moves the whole debt by a tenth is no reopening."""
    today = {"OUTSTANDING/A": amount, "OUTSTANDING/L": 1e12, "UPLIFT/L": 0}
    _, flags = read([FIXED, LINKER], {"2026-05-29": {"OUTSTANDING/A": 5e9}, DAY: today})
    assert [flag.code for flag in flags] == codes


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 1000), st.floats(-0.01, 0.1)), min_size=2, max_size=6))
def test_the_issue_yield_is_the_mean_of_the_tranches(tranches):
    faces, yields = np.array(tranches).T
    days = [DAY + dt.timedelta(n) for n in range(len(faces))]
    amounts, sold = dict(zip(days, faces.cumsum(), strict=True)), dict(zip(days, yields, strict=True))
    assert Entries("A", amounts, {}, sold).issue_yield == pytest.approx(np.average(yields, weights=faces), abs=1e-12)
    del sold[days[-1]]
    assert np.isnan(Entries("A", amounts, {}, sold).issue_yield)


def test_a_stock_refuses_a_floater_with_no_reset():
    with pytest.raises(InputError, match="Give F a next reset"):
        DebtStock.of(DAY, "PLN", [DebtRow("F", "floating", "PLN", 1, dt.date(2030, 1, 1))])


def test_a_statement_with_a_faulty_amount_is_refused(make):
    head = "date,cusip,kind,issue_date,maturity,coupon_percent,face,uplift,outstanding\n"
    row = "2026-07-31,91280{},TIPS,2020-01-31,2030-01-15,1,{},20,120\n"
    with pytest.raises(InputError, match=r"(?s)91280A has no amount.*91280B do not add up"):
        make("", head + row.format("A", "") + row.format("B", 10))
