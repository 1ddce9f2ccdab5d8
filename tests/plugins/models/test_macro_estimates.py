import datetime as dt

import numpy as np
import pandas as pd
import pytest

from support import cli, shared
from tenorline.extend import Context, NoData
from tenorline.market import QuoteSet, matching
from tenorline.models import zero_loadings
from tenorline_plugins.models.macro import monthly
from tenorline_plugins.models.macro.fit import fit_reversion
from tenorline_plugins.models.macro.scenarios import MacroScenarios
from tenorline_plugins.models.macro.settings import MacroSettings

DAY, WEEK, TENORS = dt.date(2026, 2, 20), 7 / 365.25, (1, 2, 5, 10, 30)
CORRELATIONS = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
BARE = {"home": "PLN", "rates": {"PLN": {"quotes": "YIELD/A"}, "EUR": {"quotes": "YIELD/B"}}, "window": "50Y"}


def reverting(kappa, theta, sigma, shocks, steps=WEEK):
    levels = [theta + 0 * shocks[0]]
    for shock, step in zip(shocks, np.broadcast_to(steps, len(shocks)), strict=True):
        deviation = sigma * np.sqrt((1 - np.exp(-2 * kappa * step)) / (2 * kappa))
        levels.append(theta + (levels[-1] - theta) * np.exp(-kappa * step) + deviation * shock)
    return np.array(levels)


def history(weeks):
    shocks = np.random.default_rng(3).multivariate_normal(np.zeros(3), CORRELATIONS, weeks)
    return {
        "YIELD/A/10Y": reverting(1.5, 0.05, 0.012, shocks[:, 0]),
        "YIELD/B/10Y": reverting(2.5, -0.005, 0.008, shocks[:, 1]),
        "FX/PLNEUR": 0.25 * np.exp(-np.cumsum([0, *(0.07 * WEEK**0.5 * shocks[:, 2])])),
    }


def calibrated(raw, series):
    def quotes(selector):
        keys, size = matching(selector.patterns, series), len(next(iter(series.values()))) if selector.window else 1
        dates = np.repeat(np.datetime64(DAY) - np.timedelta64(7, "D") * np.arange(size)[::-1], len(keys))
        values, blank = np.array([series[key][-size:] for key in keys]).T.ravel(), np.full(len(dates), np.nan)
        names = np.array(keys * size, object)
        return QuoteSet(dates, names, values, blank, blank, blank, blank > 0, names).take(np.isfinite(values))

    model, settings = MacroScenarios(), MacroSettings(**raw)
    result = model.calibrate(Context(DAY, settings, {each: quotes(each) for each in model.needs(settings, DAY)}))
    return result, {row["name"]: (row["value"], row["std_error"]) for row in result.tables["parameters"]}


def with_pln(**rates):
    return BARE | {"rates": BARE["rates"] | {"PLN": {"quotes": "YIELD/A", **rates}}}


def test_simulated_parameters_are_recovered():
    result, found = calibrated(BARE, history(2000))
    truth = {"fx.EUR.sigma_percent": 7, "correlations.PLN-EUR": 0.6, "correlations.PLN-EURPLN": -0.3}
    for currency, values in (("PLN", (1.5, 5, 1.2)), ("EUR", (2.5, -0.5, 0.8))):
        names = (f"rates.{currency}.{name}.0" for name in ("kappa", "theta_percent", "sigma_percent"))
        truth |= dict(zip(names, values, strict=True))
    for key, value in truth.items():
        assert abs(found[key][0] - value) < 3 * found[key][1] < abs(value), key
        assert result.state["origins"][key] == "estimated"
    assert not result.flags


def test_even_steps_give_the_least_squares_autoregression():
    levels = history(800)["YIELD/A/10Y"] * 100
    slope, intercept = np.polyfit(levels[:-1], levels[1:], 1)
    kappa, noise = -np.log(slope) / WEEK, np.std(levels[1:] - slope * levels[:-1])
    expected = [kappa, intercept / (1 - slope), noise * np.sqrt(2 * kappa / (1 - slope**2))]
    assert fit_reversion(levels, np.full(800, WEEK), None, None, None).values == pytest.approx(expected, rel=1e-5)


def test_standard_errors_match_the_scatter_on_uneven_steps_with_fat_tails():
    random = np.random.default_rng(1)
    steps = random.choice([0.02, 0.1, 0.3], 500)
    samples = reverting(1.0, 3.0, 1.0, random.standard_t(7, (500, 150)) * (5 / 7) ** 0.5, steps)
    fits = [fit_reversion(each, steps, None, None, None) for each in samples.T]
    errors = np.mean([list(each.errors.values()) for each in fits], 0)
    assert np.std([each.values for each in fits], 0) == pytest.approx(errors, rel=0.2)


def test_given_parameters_are_held_and_labelled():
    result, found = calibrated(with_pln(kappa=0.7), history(600))
    assert found["rates.PLN.kappa.0"] == (0.7, None)
    table = dict(zip(*(result.figures[0].columns[name] for name in ("Parameter", "Origin")), strict=True))
    assert [table[f"rates.PLN.{name}"] for name in ("kappa", "sigma_percent")] == ["given", "estimated"]
    assert table["fx.EUR.beta"] == "default"


@pytest.mark.parametrize("together", [False, True])
def test_three_factors_are_recovered_and_flagged_if_they_move_together(together):
    shocks = np.random.default_rng(5).standard_normal((1500, 3))
    shocks[:, 1] = -shocks[:, 0] if together else shocks[:, 1]
    rates = reverting(np.array([1, 2, 3]), 0.01, np.array([0.01, 0.02, 0.015]), shocks) @ zero_loadings(TENORS, [2]).T
    series = history(1500) | {f"YIELD/A/{tenor}Y": each for tenor, each in zip(TENORS, rates.T, strict=True)}
    series["YIELD/A/30Y"][:10] = np.nan
    result, found = calibrated(with_pln(tau=2), series)
    assert [found[f"rates.PLN.sigma_percent.{n}"][0] for n in range(3)] == pytest.approx([1, 2, 1.5], rel=0.06)
    assert any("moved together" in each for each in result.flags) == together
    assert "10 dates with a missing tenor, most often YIELD/A/30Y" in result.notes[0]


def test_doubts_are_flagged():
    flags = " ".join(calibrated(BARE | {"fx": {"EUR": {"jumps": {"intensity": 1}}}}, history(100))[0].flags)
    assert all(text in flags for text in ("PLN is short: 1.9 years", "poorly determined", "count some risk twice"))
    series = history(400)
    series["YIELD/A/10Y"] = 0.01 * np.exp(np.arange(401) / 150) + series["YIELD/A/10Y"] / 20
    result, found = calibrated(BARE, series)
    assert "no mean reversion in the PLN level" in result.flags[0]
    assert found["rates.PLN.kappa.0"] == (0, None) and result.state["origins"]["rates.PLN.kappa.0"] == "assumed"


def test_history_that_cannot_tell_is_skipped():
    with pytest.raises(NoData, match=r"`rates.PLN.kappa` is left out.*10 steps"):
        calibrated(BARE, history(10))
    with pytest.raises(NoData, match="never moves"):
        calibrated(BARE, history(50) | {"YIELD/A/10Y": np.full(51, 0.03)})


def test_real_history_without_look_ahead(make):
    names = [shared(f"data/history/{name}.csv.gz") for name in ("ecb-fx", "ust-par", "ecb-aaa-zero")]
    rows = pd.concat(map(pd.read_csv, names))
    rows = rows[rows.key.isin(["FX/EURUSD", "PAR/UST/10Y", "ZERO/ECB-AAA/10Y"]) & rows.date.between("2009", "2021")]
    config = """
    [models.macro]
    use = "macro-scenarios"
    date = 2019-06-28
    home = "USD"
    rates = { USD.quotes = "PAR/UST", EUR.quotes = "ZERO/ECB-AAA" }
    """
    workspace = make(config, rows.to_csv(index=False))
    assert cli(workspace, "run", "macro").code == 0
    found = workspace.sql("SELECT name, value FROM parameters").set_index("name")["value"]
    spots = rows[(rows.key == "FX/EURUSD") & rows.date.between("2009-06-28", "2019-06-28")]
    weekly = np.log(spots.set_index(pd.to_datetime(spots.date))["value"].resample("W-FRI").last()).diff()
    assert found["fx.EUR.sigma_percent"] == pytest.approx(100 * weekly.std() / WEEK**0.5, rel=0.01)
    assert 0.4 < found["correlations.USD-EUR"] < 0.9
    (later := workspace.folder / "later.csv").write_text("date,key,value\n2019-07-01,FX/EURUSD,1.2\n")
    workspace.import_(later)
    assert "0 computed, 1 up to date" in (done := cli(workspace, "run", "macro")).out + done.err


def test_monthly_returns_skip_a_gap_and_an_unfinished_month():
    days = ["2020-01-15", "2020-01-31", "2020-02-28", "2020-04-30", "2020-05-29", "2020-06-05"]
    found = monthly.monthly_returns(np.array(days, "datetime64[D]"), np.array([9.0, 1, 3, 7, 12, 20]))
    np.testing.assert_array_equal(found, [2, np.nan, np.nan, 5, np.nan])


def test_monthly_estimators_recover_simulated_tails_and_regimes():
    random = np.random.default_rng(1)
    assert monthly.degrees_of_freedom(random.standard_t(14.65, 400_000)) == pytest.approx(14.65, rel=0.06)
    assert monthly.degrees_of_freedom(random.random(500)) is None
    scales = np.repeat([1.0, 4, 16], [7500, 1900, 600])
    found = monthly.volatility_regimes(scales * random.standard_normal(10_000), (0.75, 0.94))
    expected = np.array([1, 4, 16]) / np.sqrt(np.mean(scales**2))
    assert [regime["fx_volatility"] for regime in found.values()] == pytest.approx(expected, rel=0.08)
    assert min(regime["to"][name] for name, regime in found.items()) > 0.95


def test_monthly_estimates_take_the_jumps_out_of_the_volatility():
    series = history(2000)
    series["FX/PLNEUR"] *= np.exp(-0.2 * (np.arange(2001) // 201))
    result, found = calibrated(BARE | {"fx": {"EUR": {"monthly": {}}}}, series)
    assert not result.flags and found["fx.EUR.jumps.intensity"][0] == pytest.approx(9 / (2000 * WEEK), rel=0.01)
    assert [found[f"fx.EUR.{key}"][0] for key in ("sigma_percent", "jumps.mean_percent")] == pytest.approx(
        [7, 20], rel=0.1
    )
    result, found = calibrated(BARE | {"fx": {"EUR": {"monthly": {"sample": "all"}}}}, series)
    assert [flag.code for flag in result.flags] == ["risk-counted-twice"] and found["fx.EUR.sigma_percent"][0] > 11
    with pytest.raises(ValueError, match="`dof` is given"):
        MacroSettings(**BARE, fx={"EUR": {"monthly": {}, "dof": 8}})
    with pytest.raises(NoData, match="24 monthly returns"):
        calibrated(BARE | {"fx": {"EUR": {"monthly": {}}}}, history(60))
