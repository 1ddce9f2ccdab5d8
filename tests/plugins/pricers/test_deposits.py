"""Term deposits, repos and non-maturity deposits. The curves and the books are synthetic."""

import datetime as dt
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tenorline as tl
from plugins.pricers.test_floating_legs import inputs
from tenorline import banking
from tenorline.banking import DepositCore, FlowScenario, PositionFlows, Positions, ProjectedFlows
from tenorline.errors import InputError
from tenorline.pricing import Assumption, Behaviour, Trade
from tenorline.pricing.deals.assumptions import read_assumptions
from tenorline.registry import installed

DAY = dt.date(2025, 6, 30)
CONFIG = {"curves": {"pln": {"use": "zeros", "quotes": "ZERO/P/*", "currency": "PLN"}}}
MARKET = tl.build_market(DAY, {"ZERO/P/1Y": 0.04, "ZERO/P/10Y": 0.04}, CONFIG)
NAME = MARKET.name_for("discount:PLN")
SAVINGS = {"category": "retail-other", "core_share": 0.6, "run_off_months": 48}
TERM = {"currency": "PLN", "start": DAY, "end": "2026-06-30", "rate": 0.035, "side": "pay"}
ACCOUNT = {"currency": "PLN", "rate": 0.03}
# Positions 3 and 4 of the worked bank: the base figure, and its change in each standard shock.
WORKED_EVE = {
    "savings": [-492.6604, 13.7783, -14.7134, -3.3706, 6.0674, 10.4315, -10.8817],
    "term": [-298.2243, 6.4359, -6.9016, -4.0296, 5.1063, 7.0128, -7.5371],
}
WORKED_NII = {
    "savings": [-15.2088, -5.8835, 5.8713, 2.8633, -4.0514, -5.8400, 5.8199],
    "term": [-10.5556, -0.9606, 0.6285, 0.3768, -0.7617, -1.0475, 0.6835],
}


def compiled(kind, notional, terms, **assumption):
    pricer = installed().get("pricer", kind)
    given = SimpleNamespace(
        date=DAY,
        conventions=inputs().conventions,
        assumptions=lambda _: {"all": Assumption(**assumption)} if assumption else {},
    )
    return pricer, pricer.compile([Trade("book", "a", kind, notional, pricer.Settings(**terms))], given)


def worked_scenarios():
    years = np.arange(1, 6 * 48 + 1) / 48
    curve = tl.Curve.from_zeros(years, 0.04 + 0.001 * years)
    base = MARKET.replacing({NAME: curve})
    yield FlowScenario(base)
    for name, shock in banking.STANDARD_SHOCKS.items():
        shocked = base.replacing({NAME: banking.shocked_curve(curve, name, (250, 350, 150))})
        yield FlowScenario(shocked, *shock, base=base)


def idealised(name, scenario):
    terms = {"currency": "PLN", "discount": NAME, "term": 1, "period": 1}
    if name == "savings":
        accounts, core = Positions.of([0], rate=0.03, margin=np.nan, **terms), DepositCore.of(Behaviour(**SAVINGS))
        return banking.run_off_flows(accounts, np.array([-500.0]), core, np.arange(49) / 12, 1, scenario.redemption)
    contract = PositionFlows.of([0], [1], -300, -10.5, 0)
    flows = banking.redeemed_early(contract, np.array([-300.0]), np.array([0.1 * scenario.redemption]))
    return ProjectedFlows(Positions.of([0], rate=0.035, margin=-0.005, **terms), flows, flows, np.zeros(1))


def dated(name, scenario):
    if name == "savings":
        pricer, book = compiled("non-maturity-deposit", 500, ACCOUNT, **SAVINGS)
    else:
        pricer, book = compiled("deposit", 300, TERM, redemption_rate=0.1, new_margin=-0.005)
    return pricer.project(book, scenario)


def eve(flows, market):
    return flows.payments.present_values(flows.positions, market).sum()


def nii(flows, scenario):
    return banking.net_interest_income(flows, scenario).by_position.sum()


@pytest.mark.parametrize("name", WORKED_EVE)
@pytest.mark.parametrize(("project", "tolerance"), [(idealised, 1e-3), (dated, 0.05)])
def test_the_worked_bank(name, project, tolerance):
    projected = [(project(name, scenario), scenario) for scenario in worked_scenarios()]
    values, incomes = np.array([(eve(flows, each.market), nii(flows, each)) for flows, each in projected]).T
    assert [values[0], *(values[1:] - values[0])] == pytest.approx(WORKED_EVE[name], abs=tolerance)
    assert [incomes[0], *(incomes[1:] - incomes[0])] == pytest.approx(WORKED_NII[name], abs=tolerance)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    share=st.floats(0, 1),
    months=st.integers(1, 240),
    category=st.sampled_from(list(banking.DEPOSIT_LIMITS)),
    method=st.sampled_from(["own", "eu-scaled", "eu-simplified"]),
    redemption=st.sampled_from([0.8, 1.2]),
)
def test_principal_is_conserved_within_the_caps_and_flows_are_worth_the_value(
    share, months, category, method, redemption
):
    core = {"core_share": share, "run_off_months": months, "category": category, "core_method": method}
    savings = compiled("non-maturity-deposit", 100, ACCOUNT, **core)
    for pricer, book in (savings, compiled("deposit", 100, TERM, redemption_rate=share)):
        assert eve(pricer.project(book, FlowScenario(MARKET)), MARKET) == pytest.approx(pricer.value(book, MARKET)[0])
        rows = pricer.project(book, FlowScenario(MARKET, redemption=redemption)).payments
        assert rows.principal.sum() == pytest.approx(-100) and (rows.principal < 1e-12).all()
    limits, capped = banking.DEPOSIT_LIMITS[category], DepositCore.of(Behaviour(**core))
    life = capped.slices @ np.arange(1, len(capped.slices) + 1) / 12
    assert capped.share(redemption) <= limits.core and life <= limits.years + 1e-9
    if method == "own" and share:
        assert life == pytest.approx(min((months + 1) / 24, limits.years))


@pytest.mark.parametrize(
    ("given", "shares", "life"),
    [
        ({"stable_share": 0.8, "pass_through": 0.25, "run_off": {"5Y": 0.6, "1Y": 0.4}}, [0.6] * 3, 3.4),
        ({"core_share": 0.95, "run_off_months": 120}, [0.9] * 3, 5),
        ({"core_share": 0.95, "run_off_months": 120, "supervisory_caps": False}, [0.95] * 3, 121 / 24),
        (SAVINGS | {"core_method": "eu-scaled"}, [0.7, 0.6, 0.48], 49 / 24),
        ({"category": "wholesale", "core_method": "eu-simplified"}, [0.5, 0.3846, 0.2692], 49 / 24),
        ({"category": "financial"}, [0] * 3, 0),
    ],
)
def test_cores(given, shares, life):
    core = DepositCore.of(Behaviour(**given))
    assert [*map(core.share, (0.8, 1, 1.2)), core.average_life] == pytest.approx([*shares, life])


def test_floor_and_pass_through_hold_back_a_fall_in_rates():
    base, _, down, *_ = worked_scenarios()

    def gain(**more):
        pricer, book = compiled("non-maturity-deposit", 100, ACCOUNT | {"rate": 0.005}, core_share=0, **more)
        return nii(pricer.project(book, down), down) - nii(pricer.project(book, base), base)

    assert gain() == pytest.approx(2.5, abs=0.02)
    assert gain(pass_through=0.4) == pytest.approx(0.4 * gain())
    assert gain(deposit_floor=0) == pytest.approx(0.6, abs=0.02)  # the forwards add 0.1 to the base rate of 0.5


def test_doubts_name_the_trade():
    def codes(*arguments, **assumption):
        return [finding.code for finding in compiled(*arguments, **assumption)[1].findings]

    assert codes("non-maturity-deposit", 1, ACCOUNT, **SAVINGS) == []
    assert codes("non-maturity-deposit", 1, ACCOUNT) == ["no-assumption"]
    assert codes("non-maturity-deposit", 1, ACCOUNT, stable_share=0.8, run_off_months=12) == ["no-assumption"]
    assert codes("non-maturity-deposit", -1, ACCOUNT, **SAVINGS) == ["deposit-sign"]
    assert codes("deposit", 1, TERM, redemption_rate=0.1, where={"product": "other"}) == ["no-assumption"]
    with pytest.raises(InputError, match="months or years"):
        read_assumptions({"assumptions": {"a": {"run_off": {"1W": 1}}}})


UNSIDED = {name: value for name, value in TERM.items() if name != "side"}


@pytest.mark.parametrize(
    ("kind", "notional", "terms", "assumption", "codes"),
    [
        ("deposit", 1, UNSIDED, {"redemption_rate": 0.1}, ["deposit-sign"]),
        ("deposit", -1, UNSIDED, {"redemption_rate": 0.1}, []),
        ("deposit", 1, UNSIDED, {"redemption_rate": 0}, []),
        ("deposit", 1, TERM | {"side": "receive"}, {"redemption_rate": 0.1}, []),
        ("deposit", 1, TERM, {"new_margin": -0.1}, ["trade-unit"]),
        ("deposit", 1, TERM | {"rate": 0}, {"new_margin": -0.02}, []),
        ("deposit", 1, TERM | {"rate": 0.4}, {"new_margin": -0.08}, []),
        ("non-maturity-deposit", 1, ACCOUNT, SAVINGS | {"deposit_floor": 0.1}, ["trade-unit"]),
        ("non-maturity-deposit", 1, ACCOUNT | {"rate": 0}, SAVINGS | {"deposit_floor": 0.001}, []),
        ("non-maturity-deposit", 1, ACCOUNT | {"rate": 0.15}, SAVINGS | {"deposit_floor": 0.1}, []),
    ],
)
def test_a_lost_side_or_an_assumption_in_percent_is_flagged(kind, notional, terms, assumption, codes):
    assert [finding.code for finding in compiled(kind, notional, terms, **assumption)[1].findings] == codes


@pytest.mark.parametrize("changed", [{"side": "receive"}, {"start": "2025-09-30"}])
def test_only_a_running_debt_is_redeemed_early(changed):
    pricer, book = compiled("deposit", 100, TERM | changed, redemption_rate=0.5)
    plain = pricer.value(compiled("deposit", 100, TERM | changed)[1], MARKET)[0]
    assert eve(pricer.project(book, FlowScenario(MARKET, redemption=1.2)), MARKET) == pytest.approx(plain)


@pytest.mark.parametrize(("side", "sign"), [("repo", -1), ("Reverse", 1)])
def test_a_repo_is_its_cash(side, sign):
    pricer, book = compiled("repo", 100, TERM | {"side": side})
    assert pricer.value(book, MARKET)[0] == pytest.approx(sign * 103.5 * np.exp(-0.04))


def test_profit_and_loss_counts_no_assumed_withdrawal(make):
    config = """
        curves.p = { use = "zeros", quotes = "ZERO/P/*", currency = "PLN" }
        analyses.x = { use = "pnl-explain", portfolio = "book", curves = ["p"] }
        assumptions.all = { core_share = 0.6, run_off_months = 48, redemption_rate = 0.1 }
    """
    trades = """portfolio,id,type,notional,side,currency,start,end,rate,trade_date
book,savings,non-maturity-deposit,500,,PLN,,,3,
book,term,deposit,300,pay,PLN,2025-03-31,2026-03-31,3.5,2025-03-31"""
    workspace = make(config, trades, "date,ZERO/P/1Y,ZERO/P/10Y\n2025-06-10,4,4\n2025-06-20,4,4")
    workspace.run("x")
    totals = dict(workspace.sql("SELECT subject, value FROM results WHERE job = 'x' AND name = 'total'").to_numpy())
    assert workspace.sql("SELECT value FROM results WHERE name = 'realised'").value.tolist() == pytest.approx([0, 0])
    owed = 0.9 * 310.5 * np.exp(-0.04 * np.array([294, 284]) / 365)
    assert totals["term"] == pytest.approx(owed[0] - owed[1])
    assert totals["savings"] == pytest.approx(-500 * 0.03 * 10 / 365, abs=0.01)
    assert workspace.sql(
        "SELECT DISTINCT status FROM runs WHERE job = 'x' AND status <> 'skipped'"
    ).status.tolist() == ["ok"]
