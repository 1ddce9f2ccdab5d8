"""A notebook gives what a stored run gives, for every type of trade and every curve builder. The data are synthetic."""

import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import write_config
from tenorline.banking import FlowScenario, ProjectsFlows, net_interest_income, shocked_curve
from tenorline.registry import installed

DAY, TENORS = "2024-06-12", {"1Y": 0, "2Y": -0.2, "5Y": -0.45, "10Y": -0.4}
LEVELS = {"OIS/ESTR": 3.4, "IRS/EURIBOR3M": 3.5, "IRS/EURIBOR6M": 3.6, "IRS/WIBOR3M": 5.7, "ZERO/PLNEUR": 5.5}
PRICES = {"B24": 99.7, "B25": 97.5, "B26": 95.1, "B27": 92.4, "B28": 89.8, "B29": 87.3, "B30": 84.9, "B31": 82.7}
PRICES |= {"B32": 80.5}
FIXINGS = {"EURIBOR6M": 3.9, "EURIBOR3M": 3.8, "WIBOR3M": 5.85, "ESTR": 3.66}
BONDS = [
    {"id": name, "issuer": "PL", "currency": "PLN", "kind": "fixed", "frequency": 1, "maturity": f"20{name[1:]}-07-25"}
    for name in PRICES
]
BONDS = [bond | {"coupon": 0.03} for bond in BONDS]
BONDS.append(BONDS[3] | {"id": "FRN", "kind": "floating", "coupon": None, "frequency": 4, "index": "WIBOR3M"})
BONDS[-1] |= {"margin": 0.005}
LINKER = {"id": "OATEI", "issuer": "FR", "currency": "EUR", "kind": "indexed", "index": "HICPXT", "index_base": 110}
BONDS.append(BONDS[3] | LINKER)
CONFIG = """
[curves.eur]
use = "multicurve"
solve.ois = { index = "ESTR", quotes = ["OIS/ESTR/*"] }
solve.3m = { index = "EURIBOR3M", discount = "ois", quotes = ["IRS/EURIBOR3M/*"] }
solve.6m = { index = "EURIBOR6M", discount = "ois", quotes = ["IRS/EURIBOR6M/*"] }
[curves.pln]
use = "bootstrap"
index = "WIBOR3M"
quotes = ["IRS/WIBOR3M/*"]
[curves.cross]
use = "multicurve"
solve.zero = { currency = "PLN", collateral = "EUR", quotes = ["ZERO/PLNEUR/*"] }
[curves.govt]
use = "bond-bootstrap"
market = "PL-GOVT"
[curves.france]
use = "shifted"
curve = "eur.ois"
spreads_bp = { 2Y = 40 }
issuers = ["FR"]
[assumptions.savings]
where = { type = "non-maturity-deposit" }
core_share = 0.6
run_off_months = 24
[curves.credit]
use = "hazard"
discount = "eur.ois"
quotes = ["CDS/*"]
"""
CURVES = ["eur", "pln", "cross", "govt", "france", "credit", "caplet-surface", "swaption-cube", "inflation"]
OTHER_CURVES = {
    "inflation": {"index": "HICPXT"},
    "zeros": {"quotes": "ZERO/PLNEUR/*", "currency": "PLN"},
    "eiopa": {"country": "NO"},
    "svensson-parameters": {"quotes": "SERIES/NS-*", "currency": "PLN"},
    "smith-wilson": {"quotes": "OIS/ESTR/*", "last_liquid": 10, "volatility_adjustment_bp": 14},
    "solvency-2027": {"quotes": "OIS/ESTR/*", "first_smoothing_point": 5, "weights": {"5Y": 0.4, "10Y": 0.6}},
    "shifted": {"curve": "govt", "spreads_bp": {"2Y": 40}, "issuers": ["BGK"]},
    "caplet-surface": {"quotes": "CAP/*", "curves": ["eur"]},
    "swaption-cube": {"quotes": "SWAPTION/*", "curves": ["eur"], "smile": "sabr"},
    **{use: {"quotes": "OIS/ESTR/*", "penalty": 0.01} for use in ("adams-van-deventer", "andersen-piterbarg")},
    **{use: {"market": "PL-GOVT"} for use in ("grid-bootstrap", "matrix-bootstrap", "smoothing-spline")},
    **{use: {"market": "PL-GOVT"} for use in ("nelson-siegel", "svensson")},
}
RUNNING = {"start": "2024-04-15", "end": "2029-04-15"}
OPTION = {"index": "EURIBOR6M", "expiry": "2025-06-12", "end": "2030-06-16", "rate": 0.03, "side": "pay"}
LOAN = RUNNING | {"repayment": "annuity", "balance_date": "2024-05-31"}
ISSUER = {"issuer": "ACME", "currency": "EUR"}
PAIR = {"pair": "EURPLN", "fx_rate": 4.3}
TRADES = [
    ("irs", RUNNING | {"index": "EURIBOR6M", "rate": 0.03, "side": "pay", "amortisation": "linear"}),
    ("ois", RUNNING | {"index": "ESTR", "rate": 0.035, "lookback": 2}),
    ("basis", RUNNING | {"index": "EURIBOR3M", "other_index": "EURIBOR6M", "spread": 0.002}),
    *((kind, RUNNING | {"index": "EURIBOR6M", "rate": 0.03}) for kind in ("cap", "floor")),
    ("swaption", OPTION | {"settlement": "par-yield"}),
    ("swaption", OPTION | {"exercise": "bermudan"}),
    ("loan", LOAN | {"currency": "PLN", "rate": 0.065, "prepayment_rate": 0.08}),
    ("loan", LOAN | {"index": "EURIBOR6M", "spread": 0.02, "index_floor": 0.03}),
    ("zcis", RUNNING | {"index": "HICPXT", "rate": 0.02}),
    ("fra", {"index": "WIBOR3M", "start": "2024-09-16", "rate": 0.05}),
    ("future", {"index": "EURIBOR3M", "month": "2025-06", "price": 96.5, "sigma": 0.01}),
    ("deposit", {"currency": "EUR", "start": "2024-05-15", "end": "2024-11-15", "rate": 0.03}),
    ("repo", {"currency": "EUR", "start": "2024-06-03", "end": "2024-09-03", "rate": 0.035, "side": "repo"}),
    ("non-maturity-deposit", {"currency": "PLN", "rate": 0.03}),
    ("cashflow", {"currency": "PLN", "pay_date": "2027-12-31"}),
    ("bond", {"bond": "B28"}),
    ("bond", {"bond": "B30", "trade_date": "2024-06-11", "settlement_date": "2024-06-13", "deal_price": 84}),
    ("bond", {"bond": "B27", "trade_date": "2024-06-13", "deal_price": 92}),
    ("bond", {"bond": "B26", "close_date": "2024-06-13", "close_price": 95}),
    ("bond", {"bond": "FRN"}),
    ("linker", {"bond": "OATEI"}),
    ("callable-bond", {"bond": "B30", "puts": "2027-07-25=95", "volatility": 0.01}),
    ("fx-forward", PAIR | {"end": "2025-06-16"}),
    ("fx-swap", PAIR | {"far_rate": 4.4, "start": "2024-09-16", "end": "2025-06-16"}),
    ("xccy", PAIR | RUNNING | {"index": "WIBOR3M", "other_index": "EURIBOR3M", "spread": -0.002}),
    ("cds", ISSUER | {"end": "2029-06-20", "side": "buy", "spread": 0.01}),
    ("defaultable-bond", ISSUER | {"end": "2028-03-01", "rate": 0.03}),
]
SHIFTS = {"up": {"quotes": "IRS/*", "bp": 25}, "zloty": {"quotes": "FX/*", "percent": 5}}
IN_PARALLEL = "parallel_risk", "parallel_vega"
IN_FILES = {"rate": 100, "sigma": 100, "coupon": 100, "spread": 1e4, "margin": 1e4, "volatility": 1e4}
IN_FILES |= {"prepayment_rate": 100, "index_floor": 100}


def in_market_units(rows):
    frame = pd.DataFrame(rows, dtype=object)
    return frame.assign(**{n: (frame[n].astype(float) * scale).round(9) for n, scale in IN_FILES.items() if n in frame})


def quote_rows():
    today = {f"{name}/{tenor}": level + bend for name, level in LEVELS.items() for tenor, bend in TENORS.items()}
    today |= {f"BOND/{name}": price for name, price in PRICES.items()}
    today |= {"FX/EURPLN": 4.35, "CDS/ACME/3Y": 80, "CDS/ACME/5Y": 110}
    today |= {f"SWAPTION/EURIBOR6M/1Y/5Y{offset}": bp for offset, bp in (("/-100", 81), ("", 80), ("/+100", 86))}
    today |= {"SERIES/NS-BETA0": 5, "SERIES/NS-BETA1": -1, "SERIES/NS-BETA2": 1, "SERIES/NS-TAU1": 2}
    today |= {f"ZERO/EIOPA-NO/{year}Y": 3.2467 for year in range(1, 151)}
    today |= {"SERIES/EIOPA-NO/UFR": 3.3, "SERIES/EIOPA-NO/LLP": 10, "SERIES/EIOPA-NO/CONVERGENCE": 50}
    today |= {"CAP/EURIBOR6M/2Y/3": 75, "CAP/EURIBOR6M/5Y/3": 82}
    today |= {f"SWAPTION/EURIBOR6M/{point}": 80 for point in ("1Y/1Y", "5Y/1Y", "5Y/5Y")}
    days = tl.calendar("WEEKDAYS").business_days("2024-04-01", DAY)
    past = [(day, f"FIXING/{n}", rate + 0.001 * place) for n, rate in FIXINGS.items() for place, day in enumerate(days)]
    past += [(f"2024-0{month}-01", "CPI/HICPXT", 124 + month / 4) for month in range(1, 5)]
    today |= {"ZCIS/HICPXT/2Y": 2.1, "ZCIS/HICPXT/5Y": 2.2}
    rows = [(str(day), key, round(value, 6)) for day, key, value in [*past, *((DAY, *row) for row in today.items())]]
    return pd.DataFrame(rows, columns=["date", "key", "value"])


def config():
    tables = tomllib.loads(CONFIG)
    tables["curves"] |= {use: {"use": use, **settings} for use, settings in OTHER_CURVES.items()}
    book = {"portfolio": "book", "curves": CURVES, "currency": "PLN"}
    analyses = {"value": book | {"use": "valuation"}, "what_if": book | {"use": "scenarios", "shifts": SHIFTS}}
    return tables | {"analyses": analyses}


def tickets():
    return [tl.trade(kind, 1e6, id=f"{kind}{n}", **columns) for n, (kind, columns) in enumerate(TRADES)]


def trades_file():
    return in_market_units([{"id": t.id, "type": t.type, "notional": t.notional, **t.columns} for t in tickets()])


@pytest.fixture(scope="module")
def desk(built_once):
    def fill(folder):
        write_config(folder / "config.toml", config())
        workspace = tl.open(folder)
        workspace.import_(in_market_units(BONDS), quote_rows(), trades_file().assign(portfolio="book"))
        assert workspace.run(date=DAY).ok

    return tl.open(built_once("notebook-desk", fill))


@pytest.fixture(scope="module")
def stored(desk):
    tables = "valuations", "sensitivities", "cashflows", "findings"
    frames = {name: desk.sql(f"SELECT * FROM {name} WHERE job = 'value'") for name in tables}
    return frames | {"results": desk.sql("SELECT * FROM results WHERE job = 'what_if'")}


@pytest.fixture(scope="module", params=["given", "stored"])
def priced(request, desk):
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        if request.param == "stored":
            return tl.price(trades_file(), desk.market(CURVES, DAY), currency="PLN")
        market = tl.build_market(DAY, quote_rows(), config(), bonds=BONDS, jobs=CURVES)
        return tl.price(tickets(), market, currency="PLN")


def assert_same(ours, theirs):
    assert len(ours) and sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(ours, theirs[ours.index], rtol=1e-12, atol=1e-12)


def test_every_built_in_type_and_builder_is_covered():
    def built_in(kind):
        return {entry.plugin.name for entry in installed().entries(kind) if entry.package == "tenorline"}

    assert {kind for kind, _ in TRADES} == built_in("pricer")
    assert {job["use"] for job in config()["curves"].values()} == built_in("curve-builder")


def test_values_and_measures_are_those_of_a_run(priced, stored, desk):
    theirs = stored["valuations"].query("measure not in @IN_PARALLEL").set_index(["trade", "measure"])["value"]
    assert_same(priced.measures.stack().dropna(), theirs)
    total = desk.sql("SELECT value FROM metrics WHERE job = 'value' AND name = 'value' AND subject = 'total'")
    assert priced.value == pytest.approx(total["value"].item(), rel=1e-12)


def test_a_trade_alone_has_the_measures_that_it_has_in_the_run(priced, stored):
    theirs = stored["valuations"].query("measure not in @IN_PARALLEL").set_index(["trade", "measure"])["value"]
    for trade in (trade for trade in priced.trades if trade.type in ("irs", "bond") and not trade.deal):
        alone = tl.price(trade, priced.market).measures
        assert alone.to_dict() == pytest.approx(theirs[trade.id].to_dict(), rel=1e-10)


def test_risk_is_that_of_a_run(priced, stored):
    theirs = stored["sensitivities"].set_index(["trade", "key"])["value"]
    assert_same(priced.sensitivities.set_index(["trade", "key"])["value"], theirs.drop("total", level=0))
    assert_same(priced.ladder["value"], theirs["total"])
    assert {finding.code for finding in priced.findings} == set(stored["findings"]["code"])


def test_cash_flows_are_those_of_a_run(priced, stored):
    order = ["trade", "leg", "pay_date", "amount"]
    ours, theirs = (frame.sort_values(order, ignore_index=True) for frame in (priced.cashflows, stored["cashflows"]))
    ours = ours.astype({"is_fixed": "boolean"})
    pd.testing.assert_frame_equal(ours, theirs[ours.columns], check_dtype=False, rtol=1e-12, atol=1e-12)


def test_scenarios_are_those_of_a_run_and_with_quotes_gives_them_too(priced, stored):
    gains = priced.scenarios(SHIFTS)
    assert_same(gains.stack(), stored["results"].query("name != 'assumption'").set_index(["subject", "name"])["value"])
    quotes = priced.market.quotes
    moves = {key: rate + 0.0025 for key, rate in quotes.items() if key.startswith("IRS/")}
    moved = priced.market.with_quotes(moves).with_quotes({"FX/EURPLN": 4.5}).with_quotes({"FX/EURPLN": 4.35})
    # A scenario holds a volatility surface, which a new market builds again on its new curves.
    linear = [trade for trade in priced.trades if trade.type not in ("cap", "floor", "swaption")]
    linear = [trade for trade in linear if trade.type != "loan" or trade.terms.index_floor is None]
    gain = tl.price(linear, moved, currency="PLN").value - tl.price(linear, priced.market, currency="PLN").value
    assert gain == pytest.approx(gains["up"].reindex([trade.id for trade in linear]).sum(), 1e-9)
    stronger = priced.market.with_quotes({"FX/EURPLN": 4.35 * 1.05})
    assert tl.price(priced.trades, stronger, currency="PLN").value - priced.value == pytest.approx(gains["zloty"].sum())


@pytest.mark.filterwarnings("ignore::tenorline.FindingWarning")
def test_every_builder_gives_the_curve_and_the_findings_of_its_run(desk):
    market = tl.build_market(DAY, quote_rows(), config(), bonds=in_market_units(BONDS))
    points = desk.sql("SELECT curve, years, discount FROM curve_points")
    assert set(points["curve"]) == set(market.curves)
    for name, rows in points.groupby("curve"):
        np.testing.assert_allclose(market.curves[name].discount(rows["years"].to_numpy()), rows["discount"], rtol=1e-12)
    flagged = desk.sql("SELECT message FROM findings WHERE job = origin_job AND job NOT IN ('value', 'what_if')")
    assert set(market.findings) == set(flagged["message"])


def test_a_changed_quote_reaches_the_jobs_downstream(desk):
    stored = desk.market(["credit", "shifted"])
    moved = stored.with_quotes({"OIS/ESTR/5Y": 0.032, "BOND/B27": 92.3})
    quotes = quote_rows().set_index("key")
    quotes.loc[["OIS/ESTR/5Y", "BOND/B27"], "value"] = 3.2, 92.3
    anew = tl.build_market(DAY, quotes, config(), bonds=BONDS, jobs=["credit", "shifted"])
    for name, curve in anew.curves.items():
        assert moved.curves[name].zero(3) == pytest.approx(curve.zero(3), rel=1e-12)
        assert moved.curves[name].zero(3) != pytest.approx(stored.curves[name].zero(3), rel=1e-6)
    with pytest.raises(tl.InputError, match="builds no curves"):
        desk.market("value", DAY)


def test_projected_payments_and_options_are_worth_each_trades_value(desk):
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        book, market, _ = tl.price(trades_file(), desk.market(CURVES, DAY), currency="PLN")._valued
    book = book.marked(market)
    market = market.with_curves(lambda curve: shocked_curve(curve, "steepener", (200, 250, 100)))
    parts = [part for part in book.pieces() if isinstance(part.pricer, ProjectsFlows)]
    assert {"irs", "bond", "linker", "future", "xccy", "cap", "swaption"} < {part.pricer.name for part in parts}
    for pricer, rows, compiled, _ in parts:
        flows = pricer.project(compiled, FlowScenario(market))
        held = flows.positions
        rates = [market.fx(*pair) for pair in zip(held.currency, book.currencies[rows][held.trade], strict=True)]
        worth = np.bincount(held.trade, flows.payments.present_values(held, market) * rates, len(rows)) + flows.options
        np.testing.assert_allclose(worth, pricer.value(compiled, market), rtol=1e-10, atol=1e-6, err_msg=pricer.name)
        assert np.isfinite(net_interest_income(flows, FlowScenario(market)).by_position).all()
