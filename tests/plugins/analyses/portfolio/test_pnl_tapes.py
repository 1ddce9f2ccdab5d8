"""Profit and loss between two invented tapes of loans and deposits, on a flat curve of 4% that does not move."""

import numpy as np
import pandas as pd
import pytest

OPENING, CLOSING = "2026-02-27", "2026-03-31"
QUOTES = f"date,ZERO/P/1Y,ZERO/P/10Y\n{OPENING},4,4\n{CLOSING},4,4"
JOBS = """
curves.p = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN" }
analyses.x = { use = "pnl-explain", portfolio = "book", curves = ["p"] }
"""
BEHAVIOUR = "assumptions.all = { prepayment_rate = 0.2, redemption_rate = 0.1, core_share = 0 }\n"
LOAN = {"id": "loan", "type": "loan", "start": "2025-01-15", "end": "2027-01-15", "rate": 6, "repayment": "bullet"}
TERM = {"id": "term", "type": "deposit", "start": "2025-09-15", "end": "2026-09-15", "rate": 3, "side": "pay"}
REPO = TERM | {"type": "repo", "side": "repo"}
# Keeps a book from being empty, and pays nothing in the period.
OTHER = {"id": "other", "type": "cashflow", "pay_date": "2027-01-15"}
MONTHS_INTEREST = 1000 * 0.06 / 12


class Explained:
    def __init__(self, make, was, now, config=BEHAVIOUR):
        rows = [
            {"as_of": day, "notional": 1000, "balance_date": day if row["type"] == "loan" else None} | row
            for day, book in ((OPENING, was), (CLOSING, now))
            for row in [*book, OTHER]
        ]
        tapes = pd.DataFrame(rows).assign(portfolio="book", currency="PLN").to_csv(index=False)
        self.workspace = make(JOBS + config, tapes, QUOTES)
        self.workspace.run("x")
        (self.run,) = self.workspace.sql(f"SELECT * FROM runs WHERE job = 'x' AND date = '{CLOSING}'").itertuples()
        self.cash = self.workspace.sql("SELECT value FROM metrics WHERE job = 'x' AND name = 'cash'").value.item()

    def of(self, trade):
        return dict(self.workspace.sql(f"SELECT name, value FROM results WHERE subject = '{trade}'").to_numpy())


def discount(day, since):
    return np.exp(-0.04 * (pd.Timestamp(day) - pd.Timestamp(since)).days / 365)


def test_a_restated_loan_is_not_said_to_be_dealt(make):
    explained = Explained(make, [LOAN], [LOAN, OTHER | {"id": "gift"}])
    assert explained.cash == pytest.approx(MONTHS_INTEREST)
    assert "Any change in the balance of loan counts as cash, at par." in explained.run.message
    assert "without any price paid: gift." in explained.run.message and "write-off" not in explained.run.message


def test_a_fall_in_a_loans_balance_is_said_to_hide_any_write_off(make):
    explained = Explained(make, [LOAN, TERM], [LOAN | {"notional": 200}, TERM | {"notional": 1500}])
    assert explained.cash == pytest.approx(800 + 500 + MONTHS_INTEREST)
    assert "A write-off reads as a repayment: any among the 800 PLN taken as repaid by loan is" in explained.run.message


@pytest.mark.parametrize(
    ("deal", "lost", "recovered"),
    [
        ({"close_date": "2026-03-20", "close_fee": -300}, 700, 300),
        ({"amend_date": "2026-03-20", "notional": 200}, 800, 0),
    ],
)
def test_a_write_off_that_is_booked_as_a_deal_is_a_loss(make, deal, lost, recovered):
    explained = Explained(make, [LOAN], [LOAN | deal], config="")
    assert explained.cash == pytest.approx(recovered + MONTHS_INTEREST)
    accrued_at_close = 1000 * 0.06 / 12 * 5 / 31 * ("close_date" in deal)
    assert explained.of("loan")["realised"] == pytest.approx(-lost - accrued_at_close)
    assert "write-off" not in explained.run.message and "only assumed" not in explained.run.message


@pytest.mark.parametrize(("closed", "prepays"), [("2026-03-20", True), ("2026-03-10", False)])
def test_a_dealt_loan_is_flagged_if_its_cash_holds_an_assumed_prepayment(make, closed, prepays):
    explained = Explained(make, [LOAN], [LOAN | {"close_date": closed, "close_fee": -1000}])
    assert explained.cash == pytest.approx(1000 + prepays * (MONTHS_INTEREST + 1000 * (1 - 0.8 ** (1 / 12))))
    assert ("loan has a deal in the period" in explained.run.message) == prepays


def test_beside_deals_a_restated_loan_needs_no_price_and_costs_its_balance(make):
    dealt = LOAN | {"trade_date": "2025-01-15"}
    explained = Explained(make, [dealt], [dealt | {"notional": 900}])
    figures = explained.of("loan")
    assert explained.run.status == "ok"
    assert (figures["cost"], figures.get("realised", 0)) == pytest.approx((900, 0), abs=1e-9)


def test_a_loan_that_is_yet_to_be_drawn_has_cost_nothing(make):
    later = LOAN | {"trade_date": "2026-03-10", "start": "2026-06-15", "balance_date": None}
    figures = Explained(make, [], [later]).of("loan")
    assert figures["total"] > 0 and figures["unrealised"] == pytest.approx(figures["total"])
    assert figures.get("cost", 0) == pytest.approx(0, abs=1e-9)


MATURING = TERM | {"end": "2026-03-16"}
INTEREST = 1000 * 0.03 * 182 / 365
SAVINGS = {"id": "term", "type": "non-maturity-deposit", "rate": 1}


@pytest.mark.parametrize("config", ["", BEHAVIOUR], ids=["contract", "redeemed"])
@pytest.mark.parametrize(
    ("was", "now", "cash"),
    [
        pytest.param([], [TERM | {"start": "2026-03-10"}], 1000, id="new"),
        pytest.param([], [TERM | {"start": "2026-04-10"}], 0, id="not begun"),
        pytest.param([TERM], [], -1000, id="withdrawn"),
        pytest.param([TERM], [TERM | {"notional": 600}], -400, id="partly withdrawn"),
        pytest.param([MATURING], [], -1000 - INTEREST, id="matured"),
        pytest.param([MATURING], [TERM | {"start": "2026-03-16"}], -INTEREST, id="renewed"),
        pytest.param([MATURING], [SAVINGS], -INTEREST, id="into savings"),
        pytest.param([], [REPO | {"start": "2026-03-10"}], 1000, id="repo"),
        pytest.param([REPO | {"side": "reverse"}], [], 1000, id="reverse repo"),
    ],
)
def test_a_deposit_pays_the_change_in_its_balance(make, config, was, now, cash):
    explained = Explained(make, was, now, config)
    assert explained.cash == pytest.approx(cash)
    assert "without any price" not in explained.run.message


def test_a_new_deposit_gains_only_its_margin(make):
    total = Explained(make, [], [TERM | {"start": "2026-03-10"}], config="").of("term")["total"]
    assert total == pytest.approx(1000 - 1000 * (1 + 0.03 * 189 / 365) * discount("2026-09-15", CLOSING))


def test_a_revised_assumption_is_a_part_of_its_own(make):
    review = "assumptions.review = { since = 2026-03-15, redemption_rate = 0.3 }"
    explained = Explained(make, [TERM], [TERM], BEHAVIOUR + review)
    parts, saved = explained.of("term"), 1030 * discount("2026-09-15", OPENING) - 1000 * discount("2026-02-28", OPENING)
    assert explained.run.status == "ok" and parts.get("rest", 0) == 0
    assert parts["assumptions"] == pytest.approx((0.3 - 0.1) * saved)
    assert parts["total"] == pytest.approx(parts["assumptions"] + parts["carry"] + parts["behaviour"])
