"""Hull-White's Europeans, its roll-back and its fit to co-terminals."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.sparse import csr_array

import option_markets as om
import tenorline as tl
from tenorline import options
from tenorline.extend import active_registry
from tenorline.market.convention_book import ConventionBook
from tenorline.options import Bermudans, SwaptionCube, Underlyings, hull_white_bermudan, hull_white_european

INDEX, TODAY = "EURIBOR6M", dt.date(2025, 2, 10)
CUBE = '[curves.vol]\nuse = "swaption-cube"\nquotes = "SWAPTION/EURIBOR6M/*"\ncurves = ["eur"]\n'


@cache
def index():
    return ConventionBook({}, active_registry()).get(INDEX)


def with_cube():
    return om.market("eur-2025", CUBE, "SWAPTION/*")


def bermudans(*trades, start="2026-02-12", reversion=0.03, at_the_money=False):
    """Each trade is its end, strike and sign. It may be exercised two business days before each fixed period."""
    ends, strikes, signs = map(np.array, zip(*trades, strict=True))
    starts = np.full(len(trades), start, "M8[D]")
    swaps = Underlyings.between(INDEX, index(), starts, starts, ends.astype("M8[D]"))
    periods, each = swaps.fixed.periods, np.ones(len(trades))
    coterminals = swaps.entered(periods.owner, index().business_days.advance(periods.start, -2))
    return Bermudans(coterminals, periods.owner, strikes, signs, reversion * each, at_the_money * each > 0)


REFERENCE = ("2035-02-12", 0.025, 1.0)


def zeros_of(swaps, market):
    times, amounts, discounts = swaps.zeros(market, 0.025)
    return 1e6 * amounts * discounts, times, options.state_variance(0.03, 0.0085, swaps.times(TODAY))


def synthetic(years, strike, sign=1.0, steps=1):
    """Co-terminal swaps on a flat curve of 2.5%, each decided as it starts."""
    times = np.arange(steps, years * steps + 1) / steps
    amounts = np.eye(len(times) - 1, len(times)) - np.triu(np.ones((len(times) - 1, len(times))), 1) * strike / steps
    amounts[:, -1] -= 1
    return sign * amounts * np.exp(-0.025 * times), times


def test_reference_13_a_european_on_two_curves_and_on_one():
    market, swap = om.market("eur-2025"), Underlyings.quoted(INDEX, index(), TODAY, ["5Y"], ["10Y"])
    for swaps, expected in (swap, 48_026.24), (replace(swap, discount=swap.projection), 47_653.70):
        values, times, zeta = zeros_of(swaps, market)
        assert hull_white_european(values, times, 0.03, zeta) == pytest.approx(expected, abs=0.005)


def test_a_payer_less_a_receiver_is_the_swap_on_two_curves():
    market, swaps = om.market("eur-2025"), bermudans(REFERENCE).coterminals
    (values, times, zeta), (annuity, forward) = zeros_of(swaps, market), swaps.rates(market)
    payer, receiver = (hull_white_european(sign * values, times, 0.03, zeta) for sign in (1, -1))
    assert payer - receiver == pytest.approx(1e6 * annuity * (forward - 0.025), abs=1e-6)


def test_reference_15_a_bermudan_on_constant_volatility():
    values, times, zeta = zeros_of(bermudans(REFERENCE).coterminals, om.market("eur-2025"))
    assert hull_white_bermudan(values, times, 0.03, zeta, 128) == pytest.approx(38_974.1, abs=0.3)


def test_reference_16_a_bermudan_fitted_to_its_coterminals():
    book = bermudans(REFERENCE, at_the_money=True)
    model = book.models(with_cube())[0]
    sigmas = [79.325, 81.968, 84.453, 85.160, 86.072, 83.430, 85.480, 88.132, 80.330]
    assert 1e6 * book.values(with_cube()) == pytest.approx(37_860.5, rel=1e-4)
    assert not model.excess.any()
    # The cube is read a few days off its expiries. With the quotes as they stand, every printed digit agrees.
    swaps, quotes = book.coterminals, om.quotes("eur-2025", "SWAPTION/*")
    quoted = np.array([quotes[f"SWAPTION/{INDEX}/{n}Y/{10 - n}Y"] for n in range(1, 10)])
    assert model.quoted == pytest.approx(quoted, rel=2e-4)
    (annuity, forward), expiries = swaps.rates(with_cube()), model.expiries
    times, amounts, discounts = swaps.zeros(with_cube(), forward)
    fit = options.fit_coterminals(amounts * discounts, times, 0.03, annuity * quoted * np.sqrt(expiries / 2 / np.pi))
    assert 1e4 * options.step_volatilities(0.03, expiries, fit.zeta) == pytest.approx(sigmas, abs=5e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.floats(-0.05, 0.5) | st.just(0.0),
    st.floats(0.002, 0.02),
    st.floats(-0.005, 0.06),
    st.sampled_from([1.0, -1.0]),
    st.integers(3, 20),
)
def test_one_date_is_the_european_and_several_lie_between_the_dearest_and_their_sum(a, sigma, strike, sign, years):
    values, times = synthetic(years, strike, sign)
    zeta, points = options.state_variance(a, sigma, times[:-1]), options.grid_points(times[:-1], a)
    europeans, price = hull_white_european(values, times, a, zeta), hull_white_bermudan(values, times, a, zeta, points)
    alone = hull_white_bermudan(values[:, None], times, a, zeta[:, None], points)
    assert alone == pytest.approx(europeans, rel=1e-5, abs=1e-6)
    assert europeans.max() - 1e-6 <= price <= europeans.sum() + 1e-6
    assert price == pytest.approx(hull_white_bermudan(values, times, a, zeta, 4 * points), rel=1e-4, abs=1e-7)
    told = europeans - np.maximum(values.sum(-1), 0) > 1e-8
    assert options.implied_zeta(values, times, a, europeans)[told] == pytest.approx(zeta[told], rel=1e-6)


@pytest.mark.parametrize("first", [1 / 365, 1.0])
def test_two_dates_agree_with_quadrature_over_the_second_dates_european(first):
    values, times = synthetic(10, 0.025)
    values, zeta = values[[0, 3]], options.state_variance(0.03, 0.01, [first, 4.0])
    loadings = (1 - np.exp(-0.03 * times)) / 0.03

    def better(z):
        now, later = values * np.exp(-loadings * z * np.sqrt(zeta[0]) - loadings**2 * zeta[0] / 2)
        return np.exp(-z * z / 2) * max(now.sum(), hull_white_european(later, times, 0.03, zeta[1] - zeta[0]))

    expected = quad(better, -8, 8, epsabs=1e-8)[0] / np.sqrt(2 * np.pi)
    assert hull_white_bermudan(values, times, 0.03, zeta, 128) == pytest.approx(expected, rel=1e-5)


def test_with_no_volatility_the_best_swap_is_taken():
    values, times = synthetic(10, 0.02)
    assert hull_white_bermudan(values, times, 0.03, np.zeros(9), 128) == pytest.approx(values.sum(-1).max(), rel=1e-12)
    assert hull_white_european(values, times, 0.03, 0.0) == pytest.approx(values.sum(-1), rel=1e-12)
    assert not hull_white_european(-values, times, 0.03, 0.0).round(20).any()


def test_gamma_is_smooth_as_the_boundary_of_exercise_crosses_the_grid():
    values, times = synthetic(10, 0.025)
    shifted = values * np.exp(-1e-4 * np.arange(-20, 21)[:, None, None] * times)
    zeta = options.state_variance(0.03, 0.0085, times[:-1])
    usual, fine = (np.diff(hull_white_bermudan(shifted, times, 0.03, zeta, points), 2) for points in (128, 1024))
    assert usual == pytest.approx(fine, rel=0.01)


def test_a_falling_variance_is_held_level_and_named():
    values, times = synthetic(5, 0.025)
    prices = hull_white_european(values, times, 0.03, np.array([1, 3, 2, 4]) * 1e-4)
    fit = options.fit_coterminals(values, times, 0.03, prices)
    assert fit.zeta == pytest.approx([1e-4, 3e-4, 3e-4, 4e-4])
    assert fit.unmet.tolist() == [False, False, True, False]


def test_a_price_that_no_variance_gives_has_no_value():
    values, times = synthetic(5, 0.025)
    fit = options.fit_coterminals(values, times, 0.03, np.array([0.01, 2.0, 0.01, 0.01]))
    assert np.isnan(hull_white_bermudan(values, times, 0.03, fit.zeta, 128))


def test_the_fit_reprices_each_european_on_the_smile_and_reversion_adds_value():
    market, trade = with_cube(), ("2035-02-12", 0.032, 1.0)
    swaps, cube = bermudans(trade).coterminals, market.get(f"swaption-volatility:{INDEX}", SwaptionCube)
    (annuity, forward), expiries = swaps.rates(market), swaps.times(TODAY)
    quoted = annuity * options.bachelier(forward, 0.032, cube.normal(expiries, swaps.tenors, 0.032) * expiries**0.5)
    books = [bermudans(trade, reversion=a) for a in (-0.02, 0.0, 0.05)]
    for book in books:
        assert book.models(market)[0].europeans == pytest.approx(quoted, rel=1e-9)
    assert (np.diff([quoted.max(), *(book.values(market)[0] for book in books)]) > 0).all()


def test_a_value_depends_neither_on_the_other_trades_nor_on_the_other_scenarios():
    market = with_cube()
    trades = [REFERENCE, ("2031-02-12", 0.09, -1.0), ("2034-08-14", -0.002, 1.0), ("2035-02-12", 0.02, -1.0)]

    def moved(shift):
        return market.with_curves(lambda curve: curve.shifted([1.0], shift))

    shifts = np.array([[-0.02], [0.03]])
    alone = [[bermudans(trade).values(moved(shift))[0] for trade in trades] for shift in shifts]
    assert bermudans(*trades).values(moved(shifts)) == pytest.approx(np.array(alone), rel=1e-9)


def test_past_dates_lapse_and_todays_is_decided():
    market = with_cube()
    trades = ("2032-02-12", 0.01, 1.0), ("2032-02-12", 0.03, 1.0), ("2025-02-12", 0.01, 1.0)
    seasoned, fresh = bermudans(*trades, start="2021-02-12"), bermudans(*trades[:2], start="2025-02-12")
    values, (annuity, forward) = seasoned.values(market), fresh.coterminals.rates(market)
    assert values == pytest.approx([*fresh.values(market), 0.0], rel=1e-12)
    assert values[0] == pytest.approx(annuity[0] * (forward[0] - 0.01), rel=1e-9)
    assert values[1] == pytest.approx(bermudans(trades[1]).values(market)[0], rel=1e-6)
    assert np.sign(seasoned.exercise_gains(market)).tolist() == [1, -1, 0]


def ticket(name, notional=1e6, **terms):
    usual = {"index": INDEX, "start": "2026-02-12", "end": "2035-02-12", "rate": 0.025, "side": "pay"}
    return tl.trade("swaption", notional, id=name, **usual | {"exercise": "bermudan"} | terms)


@pytest.mark.parametrize(("points", "error", "where_level"), [(128, 1e-3, 2e-2), (1024, 1e-5, 1e-2)])
def test_exact_delta_and_vega_agree_with_bumps_through_the_fit(points, error, where_level, monkeypatch):
    monkeypatch.setattr("tenorline.options.bermudans.grid_points", lambda *_: points)
    market, trades = with_cube(), [REFERENCE, ("2033-02-14", 0.06, 1.0), ("2033-02-14", 0.021, -1.0)]
    name, random = market.name_for(f"swaption-volatility:{INDEX}"), np.random.default_rng(1)
    knots, cube = np.arange(1.0, 11), market.objects[name]
    # Dear first years, which leave later quotes unmet.
    humped = market.replacing({name: cube.with_nodes(cube.nodes * np.where(cube.quotes.expiries < 2.5, 1.5, 1))})
    books = bermudans(*trades), bermudans(*trades, at_the_money=True), bermudans(*trades, start="2021-02-12")
    for book, base, share in [*((book, market, error) for book in books), (books[0], humped, where_level)]:
        # The bumps move a trade by about a millionth.
        parts, cube = list(book.gradients(base, csr_array(np.eye(3)))), base.objects[name]
        for curve in "eur.ois", "eur.6m":
            move = 1e-6 * random.uniform(size=10)
            up, down = (base.replacing({curve: base.curves[curve].shifted(knots, s * move)}) for s in (1, -1))
            exposures = [each for part in parts for each in part.exposures if each.curve == curve]
            exact = sum(each.by_trade @ (each.years * np.interp(each.years, knots, move)) for each in exposures)
            assert exact == pytest.approx((book.values(up) - book.values(down)) / 2, abs=share * 1e-6)
        move = 1e-6 * random.uniform(size=len(cube.nodes))
        up, down = (base.replacing({name: cube.with_nodes(cube.nodes + s * move)}) for s in (1, -1))
        exact = sum(part.nodes[name] @ move for part in parts if part.nodes)
        assert exact == pytest.approx((book.values(up) - book.values(down)) / 2, abs=share * 1e-6)
    assert books[0].models(humped)[0].excess.max() > 0.01


def test_an_amortising_trade_holds_its_european_and_reports_its_reversion():
    terms = {"amortisation": "linear", "rate": 0.03}
    trades = [
        ticket("all", **terms),
        ticket("higher", reversion=0.04, **terms),
        ticket("last", start="2034-02-13"),
        ticket("last-european", start="2034-02-13", exercise="european"),
        *(
            ticket(
                f"{year}",
                start=f"{year}-02-12",
                exercise="european",
                rate=0.03,
                notional=1e6 * (2035 - year) / 9,
                amortisation="linear",
            )
            for year in (2027, 2028, 2029, 2030)
        ),
    ]
    priced = tl.price(trades, with_cube())
    value, own = priced.values["value"], priced.measures.loc["all"]
    assert value["last"] == pytest.approx(value["last-european"], rel=1e-5)
    assert own["dearest_european"] == pytest.approx(value.iloc[4:].max(), rel=1e-6)
    assert own["dearest_european"] < value["all"] < value["higher"]
    assert (own["reversion_rate"], own["reversion_risk"]) == pytest.approx((0.03, value["higher"] - value["all"]))


def test_a_long_trade_far_from_the_money_is_within_1_in_10_000_of_a_fine_grid(monkeypatch):
    usual = bermudans(("2055-02-12", 0.06, 1.0)).values(with_cube())
    monkeypatch.setattr("tenorline.options.bermudans.grid_points", lambda *_: 2048)
    assert usual == pytest.approx(bermudans(("2055-02-12", 0.06, 1.0)).values(with_cube()), rel=1e-4)


def test_a_day_of_exercise_that_passes_within_a_scenario_is_flagged():
    priced = tl.price([ticket("early", start="2025-08-12"), ticket("late", start="2027-02-12")], with_cube())
    compiled, today = priced._book._parts[0].compiled, with_cube().with_curves(lambda curve: curve)
    moved = today.with_curves(lambda curve: curve.shifted([1.0], [[0.0], [0.01]]))
    (finding,) = compiled.scenario_findings(replace(moved, date=dt.date(2026, 2, 10)))
    assert (finding.code, finding.subjects) == ("exercise-assumed", ("early",))
    assert not compiled.scenario_findings(moved)
    assert not compiled.scenario_findings(replace(today, date=dt.date(2026, 2, 10)))
