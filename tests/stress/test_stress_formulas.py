"""The indicators' formulas, alignment and statistics, on plain arrays."""

import datetime as dt

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from tenorline import stress
from tenorline.errors import InputError
from tenorline.stress import History

RATES, YEARS = st.floats(-0.01, 0.2), st.floats(0.02, 1)
MONDAY = np.datetime64("2024-01-01")


@given(RATES, YEARS, st.floats(0, 0.5), st.floats(0, 0.9))
def test_the_default_probability_makes_a_risky_deposit_fair(ois, years, chance, recovery):
    survival = 1 - chance
    ibor = ((1 + years * ois) / (survival + recovery * chance) - 1) / years
    assert stress.default_probability(ibor, ois, years, recovery) == pytest.approx(chance, abs=1e-12)


def test_a_negative_premium_implies_no_default():
    assert stress.default_probability(0.01, 0.011, 0.25) == 0


@given(RATES, RATES, YEARS, YEARS, st.floats(-0.01, 0.01))
def test_the_fra_gap_is_the_miss_of_rolling_a_deposit(short, forward, first, second, gap):
    long = ((1 + short * first) * (1 + forward * second) - 1) / (first + second)
    assert stress.fra_gap(short, long, forward - gap, first, first + second) == pytest.approx(gap, abs=1e-12)


@given(RATES, RATES, st.floats(0.5, 400), st.integers(7, 365), st.floats(-0.02, 0.02))
def test_the_cip_gap_is_what_a_swap_adds_to_the_foreign_rate(home, foreign, spot, days, gap):
    forward = spot * (1 + home * days / 365) / (1 + (foreign + gap) * days / 360)
    assert stress.cip_gap(spot, forward, home, foreign, days / 365, days / 360) == pytest.approx(gap, abs=1e-12)


def test_illiquidity_is_positive_at_negative_rates_and_undefined_at_zero():
    found = stress.illiquidity([3.9, -0.55, -0.1], [4.1, -0.45, 0.1])
    np.testing.assert_allclose(found, [5, 20, np.nan])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stress.default_probability(0.02, 0.01, 0.25, 1), "recovery"),
        (lambda: stress.default_probability(0.02, 0.01, 0), "longer than zero"),
        (lambda: stress.fra_gap(0.01, 0.01, 0.01, 0.5, 0.25), "Swap them"),
        (lambda: stress.cip_gap(4, -120, 0.01, 0.01, 0.25, 0.25), "outright"),
        (lambda: History.of([MONDAY, MONDAY], [1, 2]), "two values for 2024-01-01"),
        (lambda: History.of([MONDAY], [1, 2]), "one for each"),
        (lambda: stress.unit_root_tests([1, np.nan]), "NaN"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_value_bridges_holidays_but_not_missing_days():
    history = History.of(["2024-05-06", "2024-04-30"], [2, 1])
    days = ["2024-04-29", "2024-04-30", "2024-05-01", "2024-05-02", "2024-05-03", "2024-05-06"]
    np.testing.assert_array_equal(history.on(days, "TARGET"), [np.nan, 1, 1, np.nan, np.nan, 2])
    # 3 May is a Polish holiday, so only one business day has passed.
    np.testing.assert_array_equal(history.on(days, "PL", 1), [np.nan, 1, 1, 1, 1, 2])
    np.testing.assert_array_equal(history.on(days, "TARGET", 1), [np.nan, 1, 1, 1, np.nan, 2])


@given(st.lists(st.sets(st.integers(0, 30)), min_size=1, max_size=5), st.integers(0, 30), st.integers(0, 4))
def test_later_values_change_nothing(offsets, cut, carry):
    def seen(until):
        kept = [np.array([day for day in own if day <= until], int) for own in offsets]
        members = [History.of(MONDAY + own.astype("m8[D]"), np.sin(own + number)) for number, own in enumerate(kept)]
        derived = [members[0], members[0].trailing_mean(3), stress.panel_median(members, carry)]
        return [each.on(MONDAY + np.arange(cut + 1).astype("m8[D]"), "PL", carry) for each in derived]

    np.testing.assert_allclose(seen(30), seen(cut), atol=1e-15)


def test_a_panel_needs_most_of_its_members():
    days = MONDAY + np.array([0, 1, 9], "m8[D]")
    members = [History.of([MONDAY], [10]), History.of([MONDAY], [90]), History.of(days, [20, 30, 40])]
    median = stress.panel_median(members)
    assert (median.days.tolist(), median.values.tolist()) == ([dt.date(2024, 1, 1), dt.date(2024, 1, 2)], [20, 30])


def test_sub_periods_start_on_their_breaks_and_agree_with_scipy():
    values = np.random.default_rng(1).gamma(2, size=50)
    breaks = ["2024-02-19", "2030-01-01", "2024-01-21"]
    _, middle, last = stress.sub_periods(History.of(MONDAY + np.arange(50).astype("m8[D]"), values), breaks)
    own = scipy.stats.describe(values[20:49], bias=False)
    assert (middle.first, middle.last) == (dt.date(2024, 1, 21), dt.date(2024, 2, 18))
    assert middle.statistics == pytest.approx(
        {"count": 29, "mean": own.mean, "median": sorted(values[20:49])[14], "variance": own.variance}
        | {"minimum": own.minmax[0], "maximum": own.minmax[1]}
        | {"skewness": own.skewness, "excess_kurtosis": own.kurtosis}
    )
    assert set(last.statistics) == {"count", "mean", "median", "minimum", "maximum"}


def test_unit_root_tests_tell_a_walk_from_its_steps():
    steps = np.random.default_rng(1).standard_normal(600)
    walk, noise = stress.unit_root_tests(steps.cumsum()), stress.unit_root_tests(steps)
    assert walk["adf_p"] > 0.05 > walk["kpss_p"]
    assert noise["adf_p"] < 0.05 < noise["kpss_p"]
    assert stress.unit_root_tests(steps[:10]) == stress.unit_root_tests(np.ones(99)) == {}


@given(RATES, RATES, RATES, RATES, st.floats(0, 0.9))
def test_credit_closes_the_gaps_between_the_deposits_that_it_explains(ois, other_ois, spread, other_spread, recovery):
    rates, safe = np.array([ois + abs(spread) / 10, other_ois + abs(other_spread) / 10]), np.array([ois, other_ois])
    years = np.array([0.25, 0.5])
    discounts, survivals = 1 / (1 + safe * years), 1 - stress.default_probability(rates, safe, years, recovery)
    fra = stress.credit_adjusted_fra(*discounts, *survivals, 0.25, recovery)
    forward = stress.credit_adjusted_fx_forward(4.3, *discounts, *survivals, recovery)
    assert stress.fra_gap(*rates, fra, *years) == pytest.approx(0, abs=1e-12)
    assert stress.cip_gap(4.3, forward, *rates, *years) == pytest.approx(0, abs=1e-12)


def test_distributions_are_those_of_each_period_and_skip_a_constant_one():
    values = np.append(np.random.default_rng(1).gamma(2, 10, 200), np.full(10, 5.0))
    days = MONDAY + np.arange(210).astype("m8[D]")
    periods = stress.distributions(History.of(days, values), days[[80, 200]], 7)
    for period, own in zip(periods, (values[:80], values[80:200]), strict=True):
        for found, sample in ((period, own), (period.standardised(), scipy.stats.zscore(own, ddof=1))):
            counts, lowest, width, _ = scipy.stats.relfreq(sample, 7, (sample.min(), sample.max()))
            np.testing.assert_allclose(found.density * width, counts)
            np.testing.assert_allclose(found.edges, lowest + width * np.arange(8))
