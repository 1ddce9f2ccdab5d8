"""`stress-indicators` and `markov-switching` in a workspace."""

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from support import cli, metric, shared
from tenorline.errors import InputError
from tenorline.stress import fit_regimes

HEADER = "date,key,value,bid,ask\n"
STRESS = '[analyses.stress]\nuse = "stress-indicators"\n'
EURO = STRESS + 'indices = ["EURIBOR3M"]\n'
REGIMES = '[models.regimes]\nuse = "markov-switching"\n'
OF_PREMIUM = REGIMES + 'indicators = "stress"\nseries = "premium/EURIBOR3M"\n'
OF_SERIES = REGIMES + 'series = "SERIES/Y"\nstarts = 2\n'
# Invented quotes. Spot is 2024-01-17, and three and six months from it are 91 and 182 days.
ONE_DAY = """FIXING/EURIBOR3M,3.9,, FIXING/EURIBOR6M,4.0,, FIXING/WIBOR3M,5.8,, OIS/ESTR/3M,3.7,, OIS/POLSTR/3M,5.5,,
DEPO/EUR/3M,3.8,3.7,3.9 DEPO/EUR/6M,3.95,, FRA/EURIBOR3M/3x6,3.6,3.59,3.61 FX/EURPLN,4.4,, FXSWAP/EURPLN/3M,180,171,189
BASIS/EURIBOR3M-EURIBOR6M/5Y,9,, IRS/EURIBOR3M/5Y,2.5,, IRS/EURIBOR6M/5Y,2.61,,
CDS/BANK_A/5Y,50,, CDS/BANK_B/5Y,200,, CDS/BANK_C/5Y,70,,"""
DAYS = tl.calendar("TARGET").business_days("2023-01-02", "2023-12-29")


def on_one_day(text):
    return HEADER + "\n".join(f"2024-01-15,{row}" for row in text.split())


def lines(key, days, values):
    return "".join(f"{day},{key},{value:.10f},,\n" for day, value in zip(days, values, strict=True))


def steps(seed=1):
    """Calm, crisis, calm and a crisis at the end."""
    sigmas = np.where(np.arange(len(DAYS)) // 64 % 2, 6, 1)
    return sigmas * np.random.default_rng(seed).standard_normal(len(DAYS))


def series(workspace, name, subject, date=None):
    query = """SELECT CAST(dimensions ->> 'date' AS DATE) AS day, value FROM results
        WHERE name = ? AND subject = ? AND run_id = ? ORDER BY x"""
    run_id = workspace.run_id("stress" if name == "indicator" else "regimes", date)
    return workspace.sql(query, [name, subject, run_id]).set_index("day")["value"]


def parameters(workspace):
    return workspace.sql("SELECT name, value FROM parameters").set_index("name")["value"].to_dict()


def outcome(workspace, job):
    return tuple(workspace.sql("SELECT status, message FROM runs WHERE job = ? ORDER BY run_id DESC", [job]).iloc[0])


def test_every_indicator_by_hand(make):
    config = STRESS + 'indices = ["EURIBOR3M", "WIBOR3M"]\nrecovery = 0.25\ncds.banks = ["CDS/BANK_*/5Y"]'
    workspace = make(config, on_one_day(ONE_DAY))
    workspace.run()
    euro, zloty = 91 / 360, 91 / 365
    found = workspace.sql("SELECT subject, value FROM metrics WHERE name = 'level'").set_index("subject")["value"]
    assert outcome(workspace, "stress")[0] == "ok"
    assert found.to_dict() == pytest.approx(
        {
            "premium/EURIBOR3M": 20,
            "premium/WIBOR3M": 30,
            "default_probability/EURIBOR3M": 0.002 * euro / (1 + 0.039 * euro) / 0.75,
            "default_probability/WIBOR3M": 0.003 * zloty / (1 + 0.058 * zloty) / 0.75,
            "fra_gap/EURIBOR3M": 1e4 * (((1 + 0.0395 * 2 * euro) / (1 + 0.038 * euro) - 1) / euro - 0.036),
            "fra_gap_from_fixings/EURIBOR3M": 1e4 * (((1 + 0.04 * 2 * euro) / (1 + 0.039 * euro) - 1) / euro - 0.036),
            "cip_gap/EURPLN/3M": 1e4 * ((4.4 / 4.418 * (1 + 0.058 * zloty) - 1) / euro - 0.039),
            "tenor_basis/EURIBOR3M": 9,
            "tenor_basis_from_swaps/EURIBOR3M": 11,
            "illiquidity/DEPO/EUR/3M": 20 / 3.8,
            "illiquidity/FRA/EURIBOR3M/3x6": 2 / 3.6,
            "illiquidity/FXSWAP/EURPLN/3M": 10,
            "cds_median/banks": 70,
        },
        rel=1e-9,
    )


def test_the_slope_and_the_credit_adjusted_gaps_by_hand(make):
    config = """indices = ["EURIBOR3M", "WIBOR3M"]\nrecovery = 0.25\nslopes.EURIBOR3M = "IRS/EURIBOR6M/10Y"
        cds = { banks = ["CDS/BANK_*/5Y"], poland = ["CDS/PL/5Y"] }
        credit = { EURIBOR3M = "banks", WIBOR3M = "poland" }"""
    workspace = make(
        STRESS + config, on_one_day(ONE_DAY + " OIS/ESTR/6M,3.6,, CDS/PL/5Y,120,, IRS/EURIBOR6M/10Y,2.7,,")
    )
    workspace.run()

    def deposit(ois, basis, spread, days):
        return (0.25 + 0.75 * np.exp(-spread / 0.75 * days / 360)) / (1 + ois * days / basis)

    short, long, zloty = deposit(0.037, 360, 0.007, 91), deposit(0.036, 360, 0.007, 182), deposit(0.055, 365, 0.012, 91)
    expected = {
        "slope/EURIBOR3M": -120,
        "fra_gap_credit_adjusted/EURIBOR3M": 1e4 * ((short / long - 1) * 360 / 91 - 0.036),
        "cip_gap_credit_adjusted/EURPLN/3M": 1e4 * (4.4 / 4.418 / zloty - 1 / short) * 360 / 91,
    }
    assert outcome(workspace, "stress")[0] == "ok"
    assert {name: metric(workspace, "stress", "level", name) for name in expected} == pytest.approx(expected, rel=1e-9)


def test_a_swap_on_another_day_count_is_restated(make):
    config = EURO + '[index.ESTR]\nfixed_day_count = "ACT/365F"'
    workspace = make(config, on_one_day("FIXING/EURIBOR3M,3.9,, OIS/ESTR/3M,3.65,,"))
    workspace.run()
    assert metric(workspace, "stress", "level", "premium/EURIBOR3M") == pytest.approx(30)


@pytest.mark.parametrize(("carry", "premia"), [(0, {3: 50, 4: 60, 8: 70}), (1, {3: 50, 4: 60, 5: 70, 8: 70})])
def test_holidays_are_bridged_from_the_past_only(make, carry, premia):
    """London is open on 4 July and New York is not. The swap of the 5th is missing."""
    fixings = lines("FIXING/USDLIBOR3M", [f"2019-07-0{day}" for day in (8, 3, 5, 4, 2)], [2.8, 2.5, 2.7, 2.6, 2.4])
    swaps = lines("OIS/EFFR/3M", ["2019-07-08", "2019-07-03"], [2.1, 2])
    workspace = make(STRESS + f'indices = ["USDLIBOR3M"]\ncarry_days = {carry}', HEADER + fixings + swaps)
    workspace.run(from_="2019-07-04")
    found = series(workspace, "indicator", "premium/USDLIBOR3M")
    assert dict(zip(found.index.day, found, strict=True)) == pytest.approx(premia)
    counts = [metric(workspace, "stress", name, "premium/USDLIBOR3M") for name in ("carried", "left_out")]
    assert counts == [1 + carry, 1 - carry]
    assert workspace.sql("SELECT status FROM runs ORDER BY date")["status"].tolist() == ["flagged", "flagged", "ok"]


@pytest.mark.parametrize(
    ("extra", "quoted", "status", "words"),
    [
        ("", "", "skipped", "Import its fixings and OIS/"),
        ("", "OIS/ESTR/3M,3,, OIS/EONIA/3M,3,,", "failed", "Choose one in `overnight`"),
        ("", "OIS/ESTR/3M,3,, OIS/OTHER/3M,2,,", "failed", "Unknown market or index 'OTHER'"),
        ('overnight = ["EONIA"]', "OIS/ESTR/3M,2,, OIS/OTHER/3M,2,, OIS/EONIA/3M,3,,", "ok", "is 90.0 bp"),
        ('overnight = ["EONIA"]', "OIS/ESTR/3M,3,, BASIS/EURIBOR3M-EURIBOR6M/5Y,9,,", "flagged", "has no premium"),
        ('cds.banks = ["CDS/*"]', "OIS/ESTR/3M,3,, CDS/A/5Y,9,, CDS/A/1Y,5,,", "failed", "mixes tenors"),
        ('cds.banks = ["CDS/B/5Y"]', "OIS/ESTR/3M,3,,", "flagged", "No quote matches CDS/B/5Y"),
        ('slopes.EURIBOR3M = "IRS/EURIBOR6M/10Y"', "OIS/ESTR/3M,3,,", "flagged", "has no slope"),
        ('slopes.EURIBOR3M = "IRS/WIBOR6M/10Y"', "IRS/WIBOR6M/10Y,5,,", "failed", "is not in EUR"),
        ('cds.b = ["CDS/*"]\ncredit.EURIBOR3M = "b"', "OIS/ESTR/3M,3,, CDS/A/5Y,9,,", "flagged", "no credit-adjusted"),
    ],
)
def test_missing_and_ambiguous_quotes_are_named(make, extra, quoted, status, words):
    workspace = make(EURO + extra, on_one_day(f"FIXING/EURIBOR3M,3.9,, {quoted}"))
    workspace.run()
    found, message = outcome(workspace, "stress")
    assert (found, words in message) == (status, True), message


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (STRESS + 'indices = ["ESTR"]', "no term index"),
        (EURO + 'credit.EURIBOR3M = "banks"', "no panel cds.banks"),
        (EURO + 'slopes.WIBOR3M = "IRS/WIBOR6M/10Y"', "not among `indices`"),
        (EURO + 'slopes.EURIBOR3M = "FX/EURPLN"', "name one IRS"),
        (REGIMES + 'series = "premium/EURIBOR3M"', "name its job in `indicators`"),
        (REGIMES + 'series = "FIXING/*"', "Name one series"),
        (OF_SERIES + 'regressors = ["SERIES/Y"]', "twice"),
        (OF_SERIES + 'regressors = [{ series = "SERIES/X", lag = -1 }]', "lag"),
    ],
)
def test_bad_settings_are_refused(make, config, words):
    with pytest.raises(InputError, match=words):
        make(config).run()


def test_regressors_are_aligned_differenced_and_lagged(make):
    x, z = np.random.default_rng(2).standard_normal((2, len(DAYS)))
    y = steps() + 3 * np.roll(x, 1)
    levels, quoted = x.cumsum(), np.arange(len(DAYS)) != 50
    text = lines("FIXING/EURIBOR3M", DAYS, 3 + y.cumsum() / 100) + lines("SERIES/Z", DAYS, z)
    config = """series = "FIXING/EURIBOR3M"\nstarts = 2
        regressors = [{ series = "SERIES/X", lag = 1, switching = false }, { series = "SERIES/Z", changes = false }]"""
    workspace = make(REGIMES + config, HEADER + text + lines("SERIES/X", DAYS[quoted], levels[quoted]))
    workspace.run()
    levels[50] = levels[49]
    by_hand = np.column_stack([np.diff(levels)[:-1], z[2:]])
    fit = fit_regimes(y[2:], by_hand, names=["SERIES/X[-1]", "SERIES/Z"], switching=[False, True], starts=2)
    assert parameters(workspace) == pytest.approx(fit.parameters, abs=1e-4)
    assert fit.parameters["SERIES/X[-1]"] == pytest.approx(3, abs=0.3)
    smoothed = series(workspace, "hindsight_smoothed_probability", "crisis")
    assert smoothed.index.tolist() == pd.to_datetime(DAYS[3:]).tolist()
    np.testing.assert_allclose(smoothed, fit.hindsight_smoothed, atol=1e-4)


def test_later_quotes_change_no_result_and_only_a_crisis_raises_an_alert(make, tmp_path):
    def history(rows):
        fixings = lines("FIXING/EURIBOR3M", DAYS[rows], (4 + steps().cumsum() / 100)[rows])
        return HEADER + fixings + lines("OIS/ESTR/3M", DAYS[rows], np.full(len(DAYS), 2.0)[rows])

    def stored():
        rows = "SELECT name, subject, value FROM"
        return workspace.sql(f"{rows} metrics UNION ALL {rows} results ORDER BY ALL")

    workspace = make(EURO + OF_PREMIUM + "starts = 2", history(slice(181)))
    workspace.run()
    before = stored()
    assert metric(workspace, "regimes", "filtered_crisis_probability") < 0.5
    assert not workspace.result("regimes").state.get("alerts")
    (tmp_path / "later.csv").write_text(history(slice(181, None)))
    workspace.import_([tmp_path / "later.csv"])
    workspace.run(date=str(DAYS[180]), force=True)
    pd.testing.assert_frame_equal(stored(), before, check_exact=True)

    workspace.run()
    chance = metric(workspace, "regimes", "filtered_crisis_probability")
    assert chance == series(workspace, "hindsight_filtered_probability", "crisis").iloc[-1] > 0.5
    attention = workspace.report().read_text().partition("Needs attention")[2].partition("Contents")[0]
    assert f"premium/EURIBOR3M is in crisis is {chance:.1%} on 2023-12-29, above the limit of 50%" in attention
    names = workspace.sql("SELECT name FROM metrics UNION SELECT name FROM results")["name"]
    assert [name for name in names if "smoothed" in name] == ["hindsight_smoothed_probability"]
    assert "expected spell" in cli(workspace, "show", "regimes").out


def test_an_older_probability_does_not_pass_for_the_days(make):
    text = lines("SERIES/Y", DAYS, steps().cumsum()) + lines("SERIES/X", DAYS[:-1], steps(2)[:-1])
    workspace = make(OF_SERIES + 'regressors = ["SERIES/X"]', HEADER + text)
    workspace.run()
    assert "uses an earlier day's SERIES/X" in outcome(workspace, "regimes")[1]
    workspace = make(OF_SERIES + 'regressors = ["SERIES/X"]\ncarry_days = 0')
    workspace.run()
    assert "2023-12-29 has no crisis probability" in outcome(workspace, "regimes")[1]
    assert workspace.sql("SELECT * FROM metrics WHERE name = 'filtered_crisis_probability'").empty


def test_a_jump_over_a_hole_is_no_observation(make):
    days = np.append(DAYS[:30] - np.timedelta64(70, "D"), DAYS[30:])
    workspace = make(OF_SERIES, HEADER + lines("SERIES/Y", days, steps().cumsum() + 500 * (days >= DAYS[30])))
    workspace.run()
    assert metric(workspace, "regimes", "left_out", "fit") == 1
    assert parameters(workspace)["sigma.crisis"] == pytest.approx(6, abs=1.5)


def test_regimes_that_are_not_significant_raise_no_alert(make):
    weak = np.where(np.arange(len(DAYS)) // 64 % 2, 1.3, 1) * np.random.default_rng(1).standard_normal(len(DAYS))
    workspace = make(OF_SERIES + "alert_above = 0.01", HEADER + lines("SERIES/Y", DAYS, weak.cumsum()))
    workspace.run()
    assert metric(workspace, "regimes", "filtered_crisis_probability") > 0.01
    assert "no better than one" in outcome(workspace, "regimes")[1]
    assert not workspace.result("regimes").state.get("alerts")


UNFIT = [
    (OF_SERIES + 'window = "1M"', "skipped", "needs 100 observations"),
    (OF_SERIES + 'regressors = ["SERIES/X"]', "failed", "no one series SERIES/X"),
    (REGIMES + 'series = "FIXING/EURIBOR3M"\nstarts = 2', "failed", "collapsed"),
    (EURO + OF_PREMIUM.replace("premium/", "premum/"), "failed", "premium/EURIBOR3M"),
]


def test_what_cannot_be_fitted_says_why(make):
    policy = lines("FIXING/EURIBOR3M", DAYS, 3 + np.arange(len(DAYS)) // 50 / 4)
    swap = lines("OIS/ESTR/3M", DAYS[-1:], [3])
    jobs = "\n".join(config.replace("models.regimes", f"models.m{n}") for n, (config, _, _) in enumerate(UNFIT))
    workspace = make(jobs, HEADER + lines("SERIES/Y", DAYS, steps().cumsum()) + policy + swap)
    workspace.run()
    for n, (config, status, words) in enumerate(UNFIT):
        found, message = outcome(workspace, f"m{n}")
        assert (found, words in message) == (status, True), (config, message)


def test_the_euro_crisis_in_real_quotes(make):
    files = [shared(f"data/history/{name}.csv.gz") for name in ("euribor", "eonia-ois")]
    workspace = make(EURO + OF_PREMIUM)
    workspace.import_(files)
    workspace.run(date="2011-09-30")
    premium = series(workspace, "indicator", "premium/EURIBOR3M")
    assert (premium.idxmax(), premium.max()) == (pd.Timestamp("2008-10-10"), pytest.approx(186.4, abs=1e-9))
    wide = pd.concat(pd.read_csv(file) for file in files).pivot(index="date", columns="key", values="value")
    np.testing.assert_allclose(premium, 100 * (wide["FIXING/EURIBOR3M"] - wide["OIS/EONIA/3M"]).dropna()[:"2011-09-30"])
    means = workspace.sql("""SELECT value FROM results WHERE name = 'period_mean' AND subject = 'premium/EURIBOR3M'
        ORDER BY dimensions ->> 'first'""")
    # Olsza's (2014) means come from another source's quotes.
    assert means["value"].tolist() == pytest.approx([4.90, 62.20, 67.94, 31.90], abs=2)

    assert outcome(workspace, "regimes")[0] == "ok"
    for kind in ("smoothed", "filtered"):
        chances = series(workspace, f"hindsight_{kind}_probability", "crisis")
        assert chances["2008-09-15":"2008-12-31"].min() > 0.5
        assert (chances[:"2007-06-30"] < 0.5).mean() > 0.95
    assert metric(workspace, "regimes", "davies_p", "fit") < 1e-3
