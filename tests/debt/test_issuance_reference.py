"""The reference simulation: yearly steps, five years, an invented stock."""

import numpy as np
import pytest

from tenorline.debt import FundingSource, IssuancePaths, IssuanceStrategy, OpeningDebt, simulate_debt

OPENING = [
    OpeningDebt("bill", "bill", "PLN", 100, 1, issue_yield=0.03),
    OpeningDebt("short", "fixed", "PLN", 300, 2, 0.04),
    OpeningDebt("long", "fixed", "PLN", 200, 5, 0.03),
    OpeningDebt("floater", "floating", "PLN", 150, 3, 0.002),
    OpeningDebt("linker", "linker", "PLN", 100, 3, 0.01),
    OpeningDebt("foreign", "fixed", "EUR", 40, 2, 0.02),
]
SOURCES = [
    FundingSource("bills", "bill", 1, "PLN"),
    FundingSource("fixed", "fixed", 3, "PLN", 0.005),
    FundingSource("floaters", "floating", 4, "PLN", 0.002),
    FundingSource("linkers", "linker", 5, "PLN"),
    FundingSource("foreign", "fixed", 5, "EUR"),
]
MIX = {"bills": 0.2, "fixed": 0.4, "floaters": 0.15, "linkers": 0.1, "foreign": 0.15}


def simulated(shares):
    """The three paths are the baseline, the shock to rates and that to the exchange rate."""
    t, flat = np.arange(6)[:, None], np.ones((6, 1))
    rate = np.array([[0.03], [0.04], [0.05], [0.05], [0.04], [0.04]]) + (t >= 1) * np.array([0, 0.02, 0])
    fx = 4 * 1.02**t * np.where(t >= 2, [1, 1, 1.3], 1)
    yields = {"bills": rate, "fixed": rate, "linkers": 0.015 * flat, "foreign": 0.03 * flat}
    paths = IssuancePaths("PLN", 1, 2000 * 1.05**t, 20 * flat, {"PLN": rate}, yields, {"EUR": fx}, {"PLN": 1.03**t})
    return simulate_debt(OPENING, SOURCES, IssuanceStrategy("reference", shares), paths)


def test_every_cell_of_the_reference_table():
    table = {
        "interest": [0, 27.094, 33.167, 39.383, 46.190, 48.584],
        "redemptions": [0, 100, 497.060, 374.820, 150.020, 487.126],
        "gross_need": [0, 147.094, 550.227, 434.203, 216.210, 555.711],
        "new_discount": [0, 1.177, 5.502, 4.342, 1.730, 4.446],
        "uplift": [0, 3, 3.531, 5.288, 3.471, 4.224],
        "exchange_loss": [0, 3.2, 3.705, 2.101, 3.445, 4.163],
        "debt": [1010, 1064.471, 1130.377, 1201.490, 1276.326, 1357.743],
        "cash_cost": [0, 30.007, 34.344, 54.158, 50.532, 50.314],
        "accrual_cost": [0, 33.007, 37.875, 50.173, 54.003, 54.538],
        "atm": [2.743, 2.112, 2.640, 2.734, 2.202, 2.479],
        "atr": [2.446, 1.909, 2.382, 2.416, 1.959, 2.199],
    }
    outcome = simulated(MIX)
    for name, expected in table.items():
        assert outcome.yearly(name)[:, 0] == pytest.approx(expected, abs=5e-4), name
    ratios = [50.5, 50.689, 51.264, 51.895, 52.502, 53.191]
    assert 100 * outcome.yearly("debt_to_gdp")[:, 0] == pytest.approx(ratios, abs=5e-4)
    today = [outcome.refinancing_share[0, 0], outcome.refixing_share[0, 0], outcome.foreign_share[0, 0]]
    assert today == pytest.approx([100 / 1010, 250 / 1010, 160 / 1010])


@pytest.mark.parametrize(
    ("shares", "debt", "cost"),
    [
        (MIX, [53.191, 55.265, 55.834], [2.137, 2.782, 2.248]),
        ({"bills": 1}, [54.610, 58.497, 56.990], [1.914, 2.858, 2.002]),
        ({"fixed": 1}, [53.311, 56.019, 55.653], [2.469, 3.435, 2.590]),
        ({"foreign": 1}, [53.068, 53.334, 57.488], [1.523, 1.531, 1.652]),
    ],
)
def test_strategies_under_shocks(shares, debt, cost):
    outcome = simulated(shares)
    assert 100 * outcome.yearly("debt_to_gdp")[5] == pytest.approx(debt, abs=5e-4)
    assert 100 * outcome.yearly("accrual_cost_to_gdp")[5] == pytest.approx(cost, abs=5e-4)
