"""Slips in trades, bonds, file names and settings: each is read right, flagged or refused, and sound input is not."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from support import BOND_HEADER, value
from tenorline.extend import Document, Trade
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.quotes import doubts
from tenorline.importing.reading import read
from tenorline.importing.tables.holding_dates import date_in_name
from tenorline.market import Market
from tenorline.market.checks.zero_rates import is_doubtful_coupon, struck_near_zero
from tenorline.pricing.checks.trade_units import fx_rate_slips, odd_fx_rates
from tenorline_plugins.analyses.curve_shape import move_base
from tenorline_plugins.models.macro.checks import settings_findings
from tenorline_plugins.models.macro.settings import MacroSettings
from tenorline_plugins.pricers.fx.forwards import FxSwapTerms

day = dt.date.fromisoformat
FLOWS = "portfolio,id,type,notional,currency,pay_date\n"


def found(text):
    return read(Document("f", text.encode()), ImportOptions())


def test_an_agreed_fx_rate_is_held_against_the_market():
    market = Market(day("2022-12-30"), {}, fx_rates={"EURPLN": 4.69, "GBPUSD": 1.21, "EURCHF": 0.98})
    sound = [("EURPLN", 4.85, 4.9), ("EURPLN", 3.3, 3.4), ("PLNEUR", 0.21, 0.2), ("EURCHF", 1.2, 1.2), ("AUDNZD", 9, 9)]
    slips = [("EURPLN", 0.2062, 0.2), ("EURPLN", 48.5, 49), ("EURPLN", 4.7, 115), ("PLNEUR", 4.8, 4.9)]
    slips += [("GBPUSD", 0.82, 0.82)]
    dates = {"start": "2022-12-15", "end": "2023-06-15"}
    trades = [
        Trade("p", str(case), "fx-swap", 1e6, FxSwapTerms(pair=case[0], fx_rate=case[1], far_rate=case[2], **dates))
        for case in sound + slips
    ]
    findings = fx_rate_slips("p", odd_fx_rates(trades, market))
    assert {name for each in findings for name in each.subjects} == set(map(str, slips))


def test_an_inverted_fx_forward_flags_its_valuation(make):
    config = """
    curves.eur = { use = "zeros", quotes = "ZERO/E/*", currency = "EUR" }
    curves.pln = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN" }
    analyses.v = { use = "valuation", portfolio = "b", curves = ["eur", "pln"], risk = "none" }
    """
    zeros = "".join(f"2024-01-15,ZERO/{name}/{years}Y,3\n" for name in "EP" for years in (1, 5))
    trades = [f"b,at{rate},fx-forward,1e6,EURPLN,{rate},2024-06-17,none" for rate in (4.4, 0.227)]
    header = "portfolio,id,type,notional,pair,fx_rate,end,collateral"
    workspace = make(config, f"date,key,value\n{zeros}2024-01-15,FX/EURPLN,4.35", "\n".join([header, *trades]))
    workspace.run("v")
    assert workspace.sql("SELECT code, subject FROM findings").to_numpy().tolist() == [["trade-unit", "at0.227"]]


def test_long_euro_rates_left_zero_early_in_2022():
    assert struck_near_zero("EUR", day("2021-12-15"), day("2031-12-15"))
    assert struck_near_zero("EUR", day("2022-06-15"), day("2022-09-15"))
    assert not struck_near_zero("EUR", day("2022-06-15"), day("2032-06-15"))
    assert not struck_near_zero("EUR", day("2022-12-15"), day("2023-06-15"))


def test_real_small_and_large_coupons_are_not_doubted():
    real = [(0.0001, "EUR", None), (0.00125, "USD", None), (0.0003, "CHF", day("2019-05-02")), (0.37, "TRY", None)]
    assert not any(is_doubtful_coupon(*bond) for bond in real)
    assert is_doubtful_coupon(0.0005, "PLN", None) and is_doubtful_coupon(0.0005, "EUR", day("2023-05-02"))


def test_slips_in_coupons_spreads_and_recovery_flag_their_runs(make):
    config = """
    curves.z = { use = "zeros", quotes = "ZERO/X/*", currency = "EUR", issuers = "DE" }
    curves.s = { use = "shifted", curve = "z", spreads_bp = { 2Y = 0.0035 } }
    curves.sound = { use = "shifted", curve = "z", spreads_bp = { 1Y = 0.05, 2Y = 35 } }
    curves.h = { use = "hazard", bonds = { DE = "z" }, rate = 0.01, recovery = 0.004 }
    analyses.v = { use = "valuation", portfolio = "b", curves = "z", risk = "none" }
    analyses.shape = { use = "curve-shape", curve = "z" }
    """
    coupons = {"GOOD": 4, "SMALL": 0.04, "LARGE": 40}
    workspace = make(
        config,
        "date,key,value\n" + "".join(f"2024-01-15,ZERO/X/{tenor},3\n" for tenor in ("1Y", "2Y", "5Y", "118M")),
        BOND_HEADER + "".join(f"\n{name},DE,EUR,fixed,{coupon},1,2028-08-15" for name, coupon in coupons.items()),
        "portfolio,id,type,notional,bond" + "".join(f"\nb,{name},bond,100,{name}" for name in coupons),
    )
    workspace.run(["s", "sound", "h", "v", "shape"], date="2024-01-15")
    assert set(workspace.sql("SELECT job, code, subject FROM findings").itertuples(index=False, name=None)) == {
        ("s", "suspect-unit", "spreads_bp"),
        ("h", "suspect-unit", "recovery"),
        ("v", "trade-unit", "SMALL"),
        ("v", "trade-unit", "LARGE"),
    }


def test_a_pay_date_of_either_century_is_refused():
    far, near = (dt.date.today().year + ahead for ahead in (51, 24))
    assert f"{far - 100} or {far}" in found(f"{FLOWS}b,1,cashflow,-1,EUR,31.12.{far % 100}").problem_lines()[0]
    assert f"{near}-12-31" in found(f"{FLOWS}b,1,cashflow,-1,EUR,31.12.{near % 100}").trades[0]["terms"]


@pytest.mark.parametrize(
    ("heading", "term", "plain"),
    [
        ("Maturity Type", "CALLABLE", "AT MATURITY"),
        ("features", "Call/Sink", "non-callable"),
        ("borrower", "puttable", "Call Centre SA"),
        ("optional_redemption_date", "2020-06-01", ""),
        ("early_redemption", "2020-06-01", "no"),
        ("embedded_option", "call", "none"),
        ("redemption_type", "amortising", "bullet"),
        ("coupon_type", "step-up", "fixed"),
        ("factor", "0.4", "1.0"),
    ],
)
def test_a_term_is_found_by_its_heading_or_its_cell(heading, term, plain):
    rows = [f"B{n},PL,PLN,fixed,8,1,2028-01-25,{cell}" for n, cell in enumerate((term, plain))]
    bonds = found("\n".join([f"{BOND_HEADER},{heading}", *rows])).bonds
    assert [bond[heading.lower().replace(" ", "_")] for bond in bonds] == [term, ""]


def test_a_name_gives_a_date_only_if_it_has_one_reading():
    dated = ["2022-10-20/book.csv", "2022/10/20/b.csv", "2022-10-21/b_20221020.csv", "book_20102022.csv"]
    dated += ["book 20 Oct 2022.csv", "b_20OCT2022.csv", "October 20, 2022.csv"]
    assert {date_in_name(name) for name in dated} == {day("2022-10-20")}
    assert {date_in_name(name) for name in ("b_01022024.csv", "fund 1 margin 2024.csv", "b_2024-02.csv")} == {None}
    assert date_in_name("b_01022024.csv", "dmy") == day("2024-02-01")


@pytest.mark.both_stores
def test_a_folder_follows_a_restored_file_and_reports_a_displaced_one(make):
    workspace = make('[sources.inbox]\nuse = "folder"\npattern = "**/*"')

    def fetched(name, notional):
        (path := workspace.folder / "inbox" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{FLOWS}b,1,cashflow,{notional},EUR,2030-01-15")
        return workspace.fetch()

    for notional in (1, 3, 1):
        fetched("2022-10-20/book.csv", notional)
    assert value(workspace, "SELECT notional FROM trades WHERE as_of = DATE '2022-10-20'") == 1
    assert fetched("monday.csv", 5).added == 1
    assert "displaces monday.csv" in repr(fetched("tuesday.csv", 6))
    assert value(workspace, "SELECT count(*) FROM import_warnings") == 2


def test_a_decimal_point_elsewhere_does_not_settle_a_continental_notional():
    text = "portfolio;id;type;notional;pair;fx_rate;end\nl;1;fx-forward;500.000;EURPLN;4.8512;30.06.2024"
    assert "may be 500 or 500000" in found(text).problem_lines()[0]


def test_a_fault_of_a_whole_row_follows_its_number():
    text = "portfolio,id,type,notional,index,rate,start,end\nl,1,irs,1,WIBOR6M,4,2024-01-15,2023-01-15"
    assert found(text).problem_lines()[0].startswith("f, row 2: `end`")


def test_a_curve_that_passes_through_zero_is_not_in_decimals():
    rows = ["2019-12-31,ZERO/E/25Y,0.39", "2020-03-31,ZERO/E/25Y,0.004826", "2020-03-31,ZERO/E/20Y,-0.076499"]
    stored = pd.DataFrame({"key": [], "date": pd.to_datetime([]), "value": []})
    assert doubts(found("\n".join(["date,key,value", *rows])).quotes[0], stored) == []


def test_macro_settings_in_another_unit_are_flagged():
    def flagged(rate, fx, basis):
        settings = MacroSettings(
            home="PLN",
            rates={"PLN": {"quotes": "IRS/WIBOR6M", "sigma_percent": rate}, "EUR": {"quotes": "IRS/EURIBOR6M"}},
            fx={"EUR": {"sigma_percent": fx}},
            basis={"EUR": {"mean_bp": basis}},
        )
        return {each.subjects[0] for each in settings_findings(settings, market)}

    market = {"curves": {"PLN": {"keys": [], "rates": [0.05]}}}
    assert flagged(1, 6, -20) == set()
    assert flagged(100, 0.06, -0.002) == {"rates.PLN.sigma_percent", "fx.EUR.sigma_percent", "basis.EUR.mean_bp"}


@pytest.mark.parametrize("against", ["1M", None])
def test_a_move_on_month_ends_is_from_the_previous_one(against):
    ends = pd.date_range("2015-12-01", "2021-12-31", freq="BME").to_numpy("datetime64[D]")
    assert [move_base(ends[: n + 1], against) for n in range(1, len(ends))] == [
        (n, False) for n in range(len(ends) - 1)
    ]
    assert move_base(np.delete(ends, -2), against) == (len(ends) - 3, True)
