"""Linkers against published figures, QuantLib's reference value and sums by hand."""

import datetime as dt
import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from support import shared, value
from tenorline.errors import InputError
from tenorline.inflation import IndexLevels, Linker
from tenorline.market import BondTerms
from tenorline.risk import bump_of

day = dt.date.fromisoformat
TIPS = BondTerms(
    "T", "USD", "indexed", 0.03625, 2, day("2008-01-15"), issue_date=day("1998-01-15"), index_base=161.55484
)
IZ = BondTerms("IZ0836", "PLN", "indexed", 0.02, 1, day("2036-08-25"), index_base=194.28509)
PLCPI = IndexLevels.given("PLCPI", {"2024-10": 203.38670, "2024-11": 204.40364})


def test_the_regulation_s_tips():
    tips, cpi = (
        Linker.of(TIPS, tl.bond_market("US-GOVT")),
        IndexLevels.given("USCPI", {"1998-07": 163.2, "1998-08": 163.4}),
    )
    clean = tips.real.price(0.0365, "1998-10-15")
    assert tips.ratio("1998-10-15", cpi) == 1.01074
    found = [clean, tips.real.accrued("1998-10-15"), tips.invoice(clean, "1998-10-15", cpi)]
    assert found == pytest.approx([99.797017, 0.906250, 101.784820], abs=5e-7)
    assert tl.bond_market("US-GOVT").real_bond_of(TIPS).price(0.0365, "1998-10-15") == pytest.approx(
        99.801134, abs=5e-7
    )


def test_the_ministry_s_ratios_and_accrued_interest():
    linker, days = Linker.of(IZ, tl.bond_market("PL-GOVT")), ["2025-01-01", "2025-01-15"]
    assert linker.ratio(days, PLCPI).tolist() == [1.04685, 1.04921]
    assert linker.accrued(days, PLCPI).tolist() == [0.740, 0.822]


@given(st.floats(0.5, 2), st.booleans())
def test_only_the_principal_has_a_floor(ratio, floor):
    linker = Linker.of(replace(IZ, index_base=100, deflation_floor=floor), tl.bond_market("PL-GOVT"))
    levels = IndexLevels.given("PLCPI", dict.fromkeys(["2036-05", "2036-06"], 100 * ratio))
    (coupon,), (principal,) = linker.payments(-1, levels)
    assert coupon == pytest.approx(2 * ratio, abs=2e-5)
    assert principal == pytest.approx(100 * (max(ratio, 1) if floor else ratio), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"index_base": None}, "lacks `index_base`"),
        ({"currency": "EUR"}, "lacks `index`"),
        ({"index": "USCPI"}, "is in PLN, and USCPI is not"),
        ({"index_lag": 8}, "by 8 months"),
        ({"currency": "GBP", "issue_date": day("2002-07-11")}, "by 8 months"),
        ({"kind": "fixed"}, "not indexed"),
    ],
)
def test_doubtful_terms_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Linker.of(replace(IZ, **changes), tl.bond_market("PL-GOVT"))


SEASONS = [0.9861, 0.9892, 1.0044, 1.0053, 1.0075, 1.0081, 0.9975, 1.0021, 1.0012, 1.0006, 0.9984, 0.9972]
CONFIG = f"""
[curves.estr]
use = "bootstrap"
index = "ESTR"
quotes = ["OIS/ESTR/*"]
[curves.prices]
use = "inflation"
index = "HICPXT"
seasonality = {SEASONS}
[curves.real]
use = "bond-bootstrap"
market = "UK-GOVT"
real = true
[analyses.gilts]
use = "valuation"
portfolio = "gilts"
curves = ["real"]
at_market = true
[analyses.euro]
use = "valuation"
portfolio = "euro"
curves = ["estr", "prices"]
roles = {{ "issuer:XX" = "estr" }}
[markets.XX-GOVT]
currency = "EUR"
calendar = "TARGET"
issuers = ["XX"]
payment_roll = "unadjusted"
"""
EURO_BONDS = """id,issuer,currency,kind,coupon,frequency,issue_date,maturity,index,index_base,deflation_floor
L31,XX,EUR,indexed,0.1,1,2020-07-25,2031-07-25,HICPXT,104.96710,no
DEEP,XX,EUR,indexed,0.1,1,,2027-07-25,HICPXT,139,"""
EURO_BOOK = """portfolio,id,type,notional,bond,trade_date,deal_price
euro,held,linker,1000000,L31,,
euro,dealt,linker,1000000,L31,2025-02-10,100.523520
euro,deep,linker,1000000,DEEP,,"""


def closes():
    table = pd.read_csv(shared("data/raw/tradeweb/close-2023-12-01.csv"))
    return table[table["Gilt Name"].str.startswith("UKGI")].set_index("ISIN")


@pytest.fixture(scope="module")
def desk(built_once):
    def fill(folder):
        (folder / "config.toml").write_text(CONFIG)
        workspace, cpi = tl.open(folder), pd.read_csv(shared("data/history/cpi.csv.gz"))
        euro = pd.read_csv(shared("data/snapshots/eur-2025-02-10.csv"))
        gilts = pd.DataFrame({"portfolio": "gilts", "id": closes().index, "type": "linker", "notional": 1e6})
        workspace.import_(
            *map(shared, ["data/raw/dmo/gilts-in-issue-2024-02-01.xls", "data/raw/tradeweb/close-2023-12-01.csv"]),
            cpi[cpi.key.isin(["CPI/UKRPI", "CPI/HICPXT"]) & (cpi.date >= "2005")],
            euro[euro.key.str.match("OIS/ESTR|ZCIS/HICPXT")],
            gilts.assign(bond=gilts.id),
            *(pd.read_csv(io.StringIO(text)) for text in (EURO_BONDS, EURO_BOOK)),
        )
        workspace.run("gilts", date="2023-12-01")
        workspace.run("euro", date="2025-02-10")

    return tl.open(built_once("linkers", fill))


def measures(desk, job):
    found = desk.sql(f"SELECT trade, measure, value FROM valuations WHERE job = '{job}'")
    return found.pivot(index="trade", columns="measure", values="value")


def test_every_three_month_gilt_has_its_published_invoice_and_yield(desk):
    published, found = closes(), measures(desk, "gilts").loc[closes().index]
    assert len(found) == 30
    assert found.dirty_price.to_numpy() == pytest.approx(published["Dirty Price"].to_numpy(), abs=5e-7)
    assert 100 * found.real_yield.to_numpy() == pytest.approx(published["Yield"].to_numpy(), abs=5e-7)
    # The holder also has three days of real interest less than the buyer pays for.
    assert found["value"].to_numpy() / 1e4 == pytest.approx(found.dirty_price.to_numpy(), rel=5e-4)
    assert value(desk, "SELECT status FROM runs WHERE job = 'gilts'") == "ok"


def test_the_dmo_s_coupon():
    terms = BondTerms("G", "GBP", "indexed", 0.0125, 2, day("2032-11-22"), index_base=217.13226)
    gilt, cpi = Linker.of(terms, tl.bond_market("UK-GOVT")), {"2023-08": 376.6, "2023-09": 378.4}
    period = gilt.real.pay_dates.searchsorted(np.datetime64("2023-11-22"))
    assert gilt.payments(period, IndexLevels.given("UKRPI", cpi))[0].tolist() == [1.087644]


def test_quantlib_s_euro_linker(desk):
    found = measures(desk, "euro").loc["held"]
    assert found.index_ratio == 1.20254
    expected = [120.950106, 100.523520, 0.018734]
    assert [found.dirty_price, found.clean_price, 100 * found.real_yield] == pytest.approx(expected, abs=5e-7)


def test_a_deal_at_the_curve_s_price_is_worth_nothing(desk):
    assert measures(desk, "euro").loc["dealt", "value"] == pytest.approx(0, abs=0.01)


def test_a_floor_in_the_money_repays_par_and_is_flagged(desk):
    assert value(desk, "SELECT sum(principal) FROM cashflows WHERE trade = 'deep'") == 1e6
    assert "deflation floor of DEEP is" in value(desk, "SELECT message FROM runs WHERE job = 'euro'")


def test_risk_to_inflation_is_the_indexed_value_s_duration(desk):
    query = "SELECT sum(value) FROM sensitivities WHERE trade = 'held' AND key LIKE 'ZCIS/%'"
    # 6.4 years to the months that the principal reads, at a swap rate of about 1.95%.
    assert value(desk, query) == pytest.approx(1e-4 * 1_209_323 * 6.4 / 1.0195, rel=0.01)


def test_risk_on_a_real_curve_is_to_the_bond_s_own_price(desk):
    own = "SELECT value FROM sensitivities WHERE trade = 'GB00B3D4VD98' AND key = 'BOND/GB00B3D4VD98'"
    ratio = measures(desk, "gilts").index_ratio["GB00B3D4VD98"]
    assert value(desk, own) == pytest.approx(1e6 * ratio * bump_of("BOND/GB00B3D4VD98") / 100, rel=1e-3)
