"""Weekly, monthly and irregular histories: models and statistics take the real time between dates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from support import BOND_HEADER, metric, shared, zero_quotes
from tenorline.dates import years_of
from tenorline.models.cir import SquareRoot, SquareRootCurve
from tenorline.models.gaussian import Gaussian, GaussianCurve

CURVE = '[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\ncurrency = "EUR"\nissuers = "DE"\n'
BOND = f"{BOND_HEADER}\nL,DE,EUR,zero,0,0,2033-01-25", "portfolio,id,type,notional,bond\np,long,bond,1000000,L"
TENORS = ["1Y", "2Y", "5Y", "10Y"]
SPEED, SIGMA = 0.3, 0.01
TRUTH = Gaussian(np.array([SPEED]), np.array([SIGMA]), np.eye(1), np.zeros(1), 0.012, True)
VASICEK = f'[models.m]\nuse = "vasicek"\ncurve = "z"\nsince = 1990-01-01\ntenors = {TENORS}\nstarts = 3\n'
GIVEN = "parameters = { a = 0.3, sigma = 0.01, lambda1 = 0, epsilon = 0.012 }\n"
END = "2024-05-31"


def days_of(freq, count, end=END):
    return pd.date_range(end=end, periods=count, freq=freq).to_numpy("datetime64[D]")


def times_of(days):
    return (days - days[0]).astype(int) / 365.25


def vasicek_zeros(times, seed=1):
    random = np.random.default_rng(seed)
    states = TRUTH.simulate(np.zeros(2), times, 1, random, "real-world")[0]
    noise = random.normal(0, 1e-4, (len(times), 4)) * [0, 1, 1, 1]
    return GaussianCurve(TRUTH, states).zero(years_of(TENORS)) + noise


def history(days):
    return zero_quotes(days, TENORS, vasicek_zeros(times_of(days)))


def last_of(frame, period):
    return frame if period == "D" else frame.groupby(frame.index.to_period(period)).tail(1)


def file_of(frame):
    return zero_quotes(frame.index, frame.columns, frame / 100)


def us_zeros(tenors):
    """From the published Svensson parameters, in percent."""
    rows = pd.read_csv(shared("data/history/gsw-svensson.csv.gz"), parse_dates=["date"])
    given = rows.pivot(index="date", columns="key", values="value").loc[:"2017-12-29"]
    b0, b1, b2, b3, tau1, tau2 = given.to_numpy().T[..., None]
    first, second = years_of(tenors) / tau1, years_of(tenors) / tau2
    slope, late = -np.expm1(-first) / first, -np.expm1(-second) / second
    zeros = b0 + b1 * slope + b2 * (slope - np.exp(-first)) + b3 * (late - np.exp(-second))
    return pd.DataFrame(zeros, given.index, tenors)


def test_c1_capital_is_the_same_from_daily_weekly_and_monthly_ecb_curves(make):
    rows = pd.read_csv(shared("data/history/ecb-aaa-zero.csv.gz"), parse_dates=["date"])
    curves = rows.pivot(index="date", columns="key", values="value").loc["2018-06-29":"2023-06-30"]
    tenors = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
    curves, config, files = curves[[f"ZERO/ECB-AAA/{tenor}" for tenor in tenors]], "", []
    for period in "DWM":
        sample = last_of(curves, period)
        files.append(zero_quotes(sample.index, tenors, sample / 100, period))
        config += (
            f'[models.g{period.lower()}]\nuse = "g2pp"\nquotes = "ZERO/{period}/*"\nwindow = "5Y"\ntenors = {tenors}\n'
        )
        config += "starts = 3\nbootstrap = 0\nmin_days = 50\nmax_gap_days = 40\n"
        config += f'[analyses.c{period.lower()}]\nuse = "capital"\nmodel = "g{period.lower()}"\nportfolio = "p"\n'
        config += "paths = 20000\n"
    workspace = make(config, *files, *BOND)
    workspace.run(date="2023-06-30")
    daily, weekly, monthly = (metric(workspace, f"c{period}", "scr") for period in "dwm")
    assert weekly == pytest.approx(daily, rel=0.2)
    assert monthly == pytest.approx(daily, rel=0.3)


@pytest.mark.parametrize(
    ("period", "calendar", "dates", "kappa", "sigma"),
    [
        ("D", False, 6988, 0.1188, 0.848),
        ("D", True, 6988, 0.1330, 0.941),
        ("W", False, 1462, 0.1181, 0.847),
        ("M", False, 337, 0.1212, 0.871),
    ],
)
def test_c1_the_steps_give_the_reference_ornstein_uhlenbeck_fits(period, calendar, dates, kappa, sigma):
    from tenorline.dates import Sampling
    from tenorline_plugins.models.macro.fit import fit_reversion

    rates = last_of(us_zeros(["2Y"]), period)["2Y"]
    sampling = Sampling.of(rates.index.to_numpy("datetime64[D]"))
    steps = sampling.days / 365.25 if calendar else sampling.years
    found = fit_reversion(rates.to_numpy(), steps, None, None, None).values
    assert len(rates) == dates
    assert (found[0], found[2]) == (pytest.approx(kappa, abs=1e-4), pytest.approx(sigma, abs=1e-3))


def test_c2_monthly_us_curves_give_a_sane_band_with_default_settings(make):
    zeros = last_of(us_zeros(["6M", *(f"{n}Y" for n in range(1, 11))]), "M")
    config = '[models.m]\nuse = "g2pp"\nquotes = "ZERO/*"\nsince = 1990-01-01\nstarts = 3\nbootstrap = 0\n'
    workspace = make(config + '[analyses.f]\nuse = "forecast"\nmodel = "m"\n', file_of(zeros))
    assert workspace.run().ok
    band = workspace.sql("SELECT value FROM results WHERE name = 'quantile' AND subject = '10Y in 1Y' ORDER BY x")
    low, high = 100 * band["value"].iloc[[1, 3]]
    assert low < zeros["10Y"].iloc[-1] < high
    assert high - low == pytest.approx(2 * 1.96 * zeros["10Y"].diff(12).std(), rel=0.2)


def test_c2_three_years_of_month_ends_are_enough_for_the_defaults(make):
    days = days_of("BME", 40)
    workspace = make(f'[models.m]\nuse = "vasicek"\nquotes = "ZERO/*"\ntenors = {TENORS}\n', history(days))
    assert workspace.run().ok
    assert "monthly" in workspace.result("m").message


@settings(max_examples=4)
@given(st.sampled_from([(7,), (28, 31, 35), (3, 7, 10, 21)]), st.sampled_from([0, 300]), st.integers(0, 1000))
def test_c1_volatility_is_recovered_at_any_step_and_across_a_change_of_step(lengths, daily, seed):
    from tenorline.dates import Sampling
    from tenorline_plugins.models.short_rate import cir_fit, gaussian_fit

    random, years = np.random.default_rng(seed), years_of(TENORS)
    days = np.datetime64("1980-01-04") + random.choice(lengths, 400).cumsum().astype("timedelta64[D]")
    times = np.append(times_of(days), times_of(days)[-1] + np.arange(1, daily + 1) / 253)
    days = np.append(days, np.busday_offset(days[-1], np.arange(1, daily + 1), "backward"))
    steps = Sampling.of(days).years
    fit = gaussian_fit.calibrate(years, vasicek_zeros(times, seed), np.array([[0.5]]), True, steps=steps)
    assert (*fit.model.reversions, *fit.model.volatilities) == pytest.approx((SPEED, SIGMA), rel=0.12)
    root = SquareRoot(SPEED, 0.05, 0.05)
    zeros = SquareRootCurve(root, root.simulate(np.array([0.05]), times, 1, random, "real-world")[0]).zero(years)
    zeros[:, 1:] += random.normal(0, 1e-4, (len(days), 3))
    assert cir_fit.calibrate(years, zeros, 1, 1, steps).model.volatility == pytest.approx(0.05, rel=0.12)


def test_c1_heavy_tails_are_simulated_at_the_step_that_they_were_fitted_at():
    from tenorline_plugins.models.short_rate.distribution import ShockDistribution

    law = ShockDistribution.restore(ShockDistribution(np.array([4.0]), np.ones(1), np.eye(1), 4, 1 / 12).state())
    moves = law.simulate(TRUTH, np.zeros(2), np.array([1 / 12]), 200_000, np.random.default_rng(1))[:, 0, 0]
    deviation = SIGMA * np.sqrt(-np.expm1(-2 * SPEED / 12) / (2 * SPEED))
    assert np.quantile(moves, [0.75, 0.995]) == pytest.approx(deviation * stats.t.ppf([0.75, 0.995], 4), rel=0.025)


def test_c1_a_hole_that_is_let_through_counts_for_its_length(make):
    days = days_of("B", 700)
    kept, zeros = np.r_[:100, 600:700], vasicek_zeros(np.arange(700) / 253)
    zeros[600:] += 0.01
    config = VASICEK.replace('curve = "z"', 'quotes = "ZERO/*"') + "max_gap_days = 1000\n"
    workspace = make(config, zero_quotes(days[kept], TENORS, zeros[kept]))
    workspace.run()
    sigma = workspace.sql("SELECT value FROM parameters WHERE name = 'sigma'").iloc[0, 0]
    assert sigma == pytest.approx(SIGMA, rel=0.12)


@pytest.mark.parametrize(("freq", "label"), [("W-FRI", "weekly"), ("BME", "monthly")])
def test_c2_principal_components_name_their_step(make, freq, label):
    days = days_of(freq, 40)
    workspace = make(
        CURVE + '[analyses.s]\nuse = "curve-shape"\ncurve = "z"\nwindow = "5Y"\ntenors = ["1Y", "2Y", "5Y"]',
        history(days),
    )
    workspace.run("s")
    found = workspace.sql("SELECT name, value FROM metrics WHERE subject = 'pc1' AND unit = 'bp'")
    changes = np.diff(vasicek_zeros(times_of(days))[:, :3], axis=0)
    assert found["name"].tolist() == [f"{label}_deviation_bp"]
    assert found["value"][0] == pytest.approx(1e4 * np.sqrt(np.linalg.eigvalsh(np.cov(changes.T))[-1]), rel=0.02)


def var_job(name, section="analyses", use="var", keys="history = 50\nlevel = 0.95"):
    return f'[{section}.{name}]\nuse = "{use}"\ncurve = "z"\nportfolio = "p"\n{keys}\n'


def test_c1_weekly_var_and_its_backtests_look_a_week_ahead_and_say_so(make):
    days = days_of("W-FRI", 92)
    late = f"from = {days[-12]}\n"
    config = (
        CURVE
        + VASICEK
        + f"date = {days[-12]}\nresiduals = 'gaussian'\n"
        + var_job("past")
        + var_job("drawn", keys="model = 'm'")
    )
    config += var_job("cover", "backtests", "var-coverage", late + "model = 'm'")
    config += f'[backtests.skill]\nuse = "forecast-skill"\nmodel = "m"\ncurve = "z"\nhorizons = 2\npaths = 2000\n{late}'
    workspace = make(config, history(days), *BOND)
    workspace.run("past")
    workspace.run("drawn")
    workspace.backtest()
    for job in ("past", "drawn", "cover"):
        assert "1-week" in workspace.result(job).message
    assert workspace.sql("SELECT code FROM findings WHERE origin_job <> 'm'").empty
    assert metric(workspace, "past", "horizon") == pytest.approx(7 / 365.25)
    week = SIGMA * np.sqrt(7 / 365.25) / SPEED
    loss = metric(workspace, "drawn", "value") * 2.326 * week * -np.expm1(-SPEED * 8.66)
    assert metric(workspace, "drawn", "var") == pytest.approx(loss, rel=0.2)
    edges = workspace.sql(
        "SELECT predicted FROM backtest_steps WHERE subject = '1Y in 2' AND name LIKE '%er_95' ORDER BY date, name"
    )
    width = 2 * 1.96 * week * np.sqrt(2) * -np.expm1(-SPEED)
    assert edges["predicted"][1] - edges["predicted"][0] == pytest.approx(width, rel=0.2)
    assert metric(workspace, "skill", "steps") == 10
    assert workspace.verify()["reproduced"].all()


def test_c1_a_monthly_model_is_flagged_over_days(make):
    config = VASICEK.replace('curve = "z"', 'quotes = "ZERO/*"') + "max_gap_days = 40\n"
    workspace = make(
        config + '[analyses.f]\nuse = "forecast"\nmodel = "m"\nhorizons = "1D"', history(days_of("BME", 70))
    )
    workspace.run()
    assert "fitted to monthly moves" in workspace.result("f").message


def test_c1_a_change_of_frequency_flags_var_heavy_tails_and_regimes(make):
    days = np.append(days_of("W-FRI", 90, "2023-11-03"), days_of("B", 150))
    config = CURVE + VASICEK + "residuals = 'student'\n" + var_job("v", keys="history = 230")
    workspace = make(
        config + '[models.r]\nuse = "markov-switching"\nseries = "ZERO/X/1Y"\nstarts = 3', history(days), *BOND
    )
    workspace.run()
    for job in "mvr":
        result = workspace.result(job)
        assert result.status == "flagged" and "are not daily like the rest" in result.message, result.message


def test_c1_forecasts_for_a_day_are_not_scored_on_a_week(make):
    days = np.append(days_of("B", 20, "2024-03-29"), days_of("W-FRI", 9))
    model = f"[models.m]\nuse = 'vasicek'\ncurve = 'z'\n{GIVEN}"
    skill = '[backtests.skill]\nuse = "forecast-skill"\nmodel = "m"\ncurve = "z"\nhorizons = 1\npaths = 100\n'
    workspace = make(CURVE + model + skill, history(days))
    workspace.backtest()
    assert [metric(workspace, "skill", name, "1Y in 1") for name in ("steps", "left_out_steps")] == [19, 9]


@given(st.sampled_from(["PL", "TARGET", "TARGET+PL"]), st.integers(0, 5000), st.integers(20, 800))
def test_business_days_count_alike_whatever_the_holidays(name, start, count):
    from tenorline.dates import Sampling, calendar

    sampling = Sampling.of(calendar(name).business_days("2002-01-01", "2026-12-31")[start : start + count])
    assert (sampling.years == 1 / 253).all() and sampling.is_daily


@given(st.sampled_from([0.3, 0.5, 0.8]), st.integers(0, 1000))
def test_a_history_with_days_missing_at_random_still_spans_its_time(share, seed):
    from tenorline.dates import Sampling

    days = days_of("B", 1000)[np.random.default_rng(seed).uniform(size=1000) > share]
    assert Sampling.of(days).years.sum() == pytest.approx(times_of(days)[-1], rel=0.08)
