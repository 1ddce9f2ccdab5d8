"""Linkers against published figures, QuantLib's reference value and sums by hand."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tenorline as tl
from tenorline.errors import InputError
from tenorline.inflation import IndexLevels, Linker
from tenorline.market import BondTerms

day = dt.date.fromisoformat
TIPS = BondTerms("T", "USD", "indexed", 0.03625, 2, day("2008-01-15"), issue_date=day("1998-01-15"), index_base=161.55484)
IZ = BondTerms("IZ0836", "PLN", "indexed", 0.02, 1, day("2036-08-25"), index_base=194.28509)
PLCPI = IndexLevels.given("PLCPI", {"2024-10": 203.38670, "2024-11": 204.40364})


def test_the_regulation_s_tips():
    tips, cpi = Linker.of(TIPS, tl.bond_market("US-GOVT")), IndexLevels.given("USCPI", {"1998-07": 163.2, "1998-08": 163.4})
    clean = tips.real.price(0.0365, "1998-10-15")
    assert tips.ratio("1998-10-15", cpi) == 1.01074
    found = [clean, tips.real.accrued("1998-10-15"), tips.invoice(clean, "1998-10-15", cpi)]
    assert found == pytest.approx([99.797017, 0.906250, 101.784820], abs=5e-7)
    assert tl.bond_market("US-GOVT").real_bond_of(TIPS).price(0.0365, "1998-10-15") == pytest.approx(99.801134, abs=5e-7)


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
