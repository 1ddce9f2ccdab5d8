"""A quote that is spoilt tenfold is named by a flag or a failure. Sound and real quotes are not."""

import datetime as dt
import io
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import tenorline as tl
from support import shared, small_market
from tenorline.market import BondTerms, QuoteSet
from tenorline.market.checks.quotes import screen
from tenorline.registry.discovery import installed

DAY = "2024-01-02"
FACTORS = st.sampled_from([10, 0.1])
# A short rate, and the rise from there to the long end.
SHAPES = st.tuples(st.floats(-0.005, 0.08), st.floats(-0.005, 0.02))
YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 30)


def rate_at(years, shape):
    return shape[0] + shape[1] * (1 - np.exp(-years / 4))


def along(stem, shape, years=YEARS):
    return {f"{stem}/{each}Y": rate_at(each, shape) for each in years}


def with_money_market(shape):
    fras = {f"FRA/WIBOR3M/{n}x{n + 3}": rate_at(n / 6, shape) for n in (3, 6)}
    return {"FIXING/WIBOR3M": shape[0]} | fras | along("IRS/WIBOR3M", shape)


def with_futures(shape):
    months = ("2024-03", "2024-06", "2024-09", "2024-12")
    futures = {f"FUTURE/EURIBOR3M/{month}": 100 - 100 * rate_at(n / 2, shape) for n, month in enumerate(months, 1)}
    return futures | along("IRS/EURIBOR3M", shape, YEARS[1:])


def with_basis(shape):
    basis = along("BASIS/EURIBOR3M-EURIBOR6M", (0.002, 0))
    return along("OIS/ESTR", shape) | along("IRS/EURIBOR6M", shape) | {"FIXING/EURIBOR6M": shape[0]} | basis


SOLVE = {
    "ois": {"index": "ESTR", "quotes": ["OIS/ESTR/*"]},
    "6m": {"index": "EURIBOR6M", "discount": "ois", "quotes": ["FIXING/EURIBOR6M", "IRS/EURIBOR6M/*"]},
    "3m": {"index": "EURIBOR3M", "discount": "ois", "quotes": ["BASIS/*"]},
}
ON_RATES = [
    ("bootstrap", with_money_market, {"index": "WIBOR3M"}),
    ("bootstrap", with_futures, {"index": "EURIBOR3M", "convexity": {"method": "hull", "sigma": 0.01}}),
    ("multicurve", with_basis, {"solve": SOLVE}),
    ("adams-van-deventer", lambda shape: along("OIS/ESTR", shape), {"penalty": 0.01}),
    ("andersen-piterbarg", lambda shape: along("OIS/ESTR", shape), {"penalty": 0.01}),
    ("smith-wilson", lambda shape: along("OIS/ESTR", shape, YEARS[:-1]), {}),
    ("solvency-2027", lambda shape: along("OIS/ESTR", shape), {"weights": {"20Y": 0.4, "30Y": 0.6}}),
    ("zeros", lambda shape: along("ZERO/X", shape, (1, 2, 5, 10, 30, 50)), {}),
    *(
        (use, lambda shape: along("PAR/X", shape), {"market": "PL-GOVT"})
        for use in ("svensson", "nelson-siegel", "smoothing-spline")
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("use", "market", "options"), ON_RATES, ids=[each[0] for each in ON_RATES])
@settings(max_examples=15, phases=[Phase.generate])
@given(shape=SHAPES, factor=FACTORS, data=st.data())
def test_a_builder_names_a_spoilt_rate_with_no_history(use, market, options, shape, factor, data):
    quotes = market(shape)
    key = data.draw(st.sampled_from(list(quotes)))
    assume(abs(quotes[key] * (factor - 1)) >= 0.015)
    assert tl.build(DAY, quotes, use, **options).flags == []
    try:
        flags = tl.build(DAY, quotes | {key: quotes[key] * factor}, use, **options).flags
    except tl.errors.RunFailed as error:
        assert key in str(error)
    else:
        assert any(key in flag.subjects for flag in flags), flags


ON_BONDS = ("svensson", "nelson-siegel", "smoothing-spline", "bond-bootstrap", "matrix-bootstrap", "grid-bootstrap")
JOBS = dict.fromkeys(ON_BONDS, ("BOND/", 'market = "PL-GOVT"')) | {
    "hazard": ("CDS/", 'quotes = ["CDS/*"]\nrate = 0.02'),
    "shifted": ("SPREAD/", 'quotes = ["SPREAD/BGK/*"]\ncurve = "base"\nissuers = ["BGK"]'),
}


OIS = along("OIS/ESTR", (0.025, 0), (1, 5, 20))
# Synthetic: the quotes to spoil, and the job's settings.
ON_OTHERS = {
    "swaption-cube": (
        {f"SWAPTION/ESTR/{expiry}Y/{tenor}Y": (85 - expiry - tenor) / 1e4 for expiry in (1, 5) for tenor in (2, 10)},
        {"quotes": "SWAPTION/*", "curves": ["ois"]},
    ),
    "caplet-surface": (
        {f"CAP/ESTR/{years}Y/{strike}": (70 + years + strike) / 1e4 for years in (1, 2, 5) for strike in (2, 3)},
        {"quotes": "CAP/*", "curves": ["ois"]},
    ),
    "inflation": (
        along("ZCIS/HICPXT", (0.018, 0.004), (1, 2, 5, 10, 30)),
        {"index": "HICPXT", "levels": {"2023-09": 124.0, "2023-10": 124.2, "2023-11": 124.1}},
    ),
}
NAMES = ("BETA0", "BETA1", "BETA2", "BETA3", "TAU1", "TAU2")
PARAMETERS = {f"SERIES/GSW-{name}": value for name, value in zip(NAMES, (4.5, -2, 3, -4, 1.5, 9), strict=True)}


def named_by(use, quotes, options):
    curves = {"ois": {"use": "bootstrap", "quotes": "OIS/*"}, "tried": {"use": use, **options}}
    with warnings.catch_warnings(action="ignore", category=tl.FindingWarning):
        findings = tl.build_market(DAY, OIS | quotes, {"curves": curves}).findings
    return {subject for finding in findings for subject in finding.subjects}


@pytest.mark.parametrize("use", ON_OTHERS)
def test_a_builder_names_each_spoilt_volatility_or_inflation_swap_with_no_history(use):
    quotes, options = ON_OTHERS[use]
    assert not named_by(use, quotes, options)
    for key, factor in product(quotes, (10, 0.1)):
        try:
            named = named_by(use, quotes | {key: quotes[key] * factor}, options)
        except tl.errors.RunFailed as error:
            named = str(error)
        assert key in named, factor


def test_a_tenfold_level_or_slope_is_named_with_no_history():
    assert not named_by("svensson-parameters", PARAMETERS, {"quotes": "SERIES/*"})
    for key in list(PARAMETERS)[:2]:
        assert key in named_by("svensson-parameters", PARAMETERS | {key: 10 * PARAMETERS[key]}, {"quotes": "SERIES/*"})


def test_each_spoilt_parameter_is_named_after_a_sound_day(make):
    spoilt = dict(enumerate(product(PARAMETERS, (10, 0.1))))
    config, rows = "", ["date,key,value"]
    for n, (key, factor) in spoilt.items():
        config += f'curves.c{n} = {{ use = "svensson-parameters", quotes = "SERIES/C{n}-*" }}\n'
        for day, quotes in (("2023-12-29", PARAMETERS), (DAY, PARAMETERS | {key: PARAMETERS[key] * factor})):
            rows += [f"{day},{name.replace('GSW', f'C{n}')},{value}" for name, value in quotes.items()]
    (workspace := make(config, "\n".join(rows))).run(date=DAY)
    named = set(workspace.sql("SELECT subject FROM findings WHERE code = 'quote-jump'")["subject"])
    assert named == {key.replace("GSW", f"C{n}") for n, (key, _) in spoilt.items()}


@pytest.mark.parametrize("key", ["ZERO/EIOPA-NO/5Y", "ZERO/EIOPA-NO/90Y"])
@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_spoilt_published_rate_is_named(key, factor):
    quotes = {f"ZERO/EIOPA-NO/{year}Y": 0.032467 for year in range(1, 151)}
    quotes |= {"SERIES/EIOPA-NO/UFR": 3.3, "SERIES/EIOPA-NO/LLP": 10, "SERIES/EIOPA-NO/CONVERGENCE": 50}
    assert not named_by("eiopa", quotes, {"country": "NO"})
    assert key in named_by("eiopa", quotes | {key: quotes[key] * factor}, {"country": "NO"})


def test_every_builder_is_tried():
    builders = {entry.plugin.name for entry in installed().entries("curve-builder")}
    assert builders == {*JOBS, *ON_OTHERS, "eiopa", "svensson-parameters", *(use for use, _, _ in ON_RATES)}


@pytest.mark.slow
@settings(max_examples=3, phases=[Phase.generate])
@given(factor=FACTORS, data=st.data())
def test_a_job_names_a_spoilt_price_or_spread_in_a_store_of_one_date(factor, data):
    market = small_market()
    prices = pd.read_csv(io.StringIO(market["prices"])).query("date == @DAY")
    quotes = dict(zip(prices["key"], prices["value"], strict=True)) | along("ZERO/X", (3, 1))
    quotes |= along("CDS/IT", (180, 60), YEARS[:6]) | along("SPREAD/BGK", (170, 40), YEARS[:6])
    spoilt = {
        kind: data.draw(st.sampled_from([key for key in quotes if key.startswith(kind)][::-1]))
        for kind in ("BOND/", "CDS/", "SPREAD/")
    }
    rows = [f"{DAY},{key},{value * (factor if key in spoilt.values() else 1)}" for key, value in quotes.items()]
    config = "".join(f'[curves.{use}]\nuse = "{use}"\n{more}\n' for use, (_, more) in JOBS.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.toml").write_text(f'{config}[curves.base]\nuse = "zeros"\nquotes = ["ZERO/X/*"]')
        (folder / "bonds.csv").write_text(market["bonds"])
        (folder / "quotes.csv").write_text("\n".join(["date,key,value", *rows]))
        (workspace := tl.open(folder)).import_(sorted(folder.glob("*.csv")))
        workspace.run()
        named = workspace.sql("SELECT job, subject FROM findings").values.tolist()
        failures = dict(workspace.database.query("SELECT job, message FROM runs WHERE status = 'failed'").values)
    for job, (kind, _) in JOBS.items():
        assert [job, spoilt[kind]] in named or spoilt[kind] in failures.get(job, ""), (job, failures)


def quote_set(dates, keys, values):
    absent, dates = np.full(len(keys), np.nan), np.asarray(dates, "datetime64[D]")
    keys, values = np.array(keys, object), np.array(values, float)
    return QuoteSet(dates, keys, values, absent, absent, absent, np.zeros(len(keys), bool), np.full(len(keys), "x"))


# Each key's level, and the deviation of its daily moves.
LONE = {
    "FX/EURPLN": (4.3, 0.02),
    "FIXING/WIBOR3M": (0.058, 1e-4),
    "FIXING/ESTR": (0.019, 1e-4),
    "DEPO/PLN/ON": (0.05, 1e-3),
    "CDS/IT/5Y": (0.018, 3e-4),
    "XCCY/WIBOR3M-EURIBOR3M/10Y": (-0.002, 3e-5),
    "YIELD/PL/10Y": (0.05, 5e-4),
    "FUTURE/EURIBOR3M/2028-06": (97, 0.05),
    "BOND/A": (98, 0.3),
}
TERMS = {"BOND/A": BondTerms("A", "PLN", "fixed", 0.03, 1, dt.date(2034, 1, 1))}


@pytest.mark.slow
@settings(max_examples=200)
@given(st.sampled_from(list(LONE)), st.integers(2, 12), st.sampled_from([1, 7, 30]), FACTORS, st.data())
def test_a_reader_of_one_keys_history_is_told_of_a_slip_on_any_date(key, count, step, factor, data):
    level, deviation = LONE[key]
    values = level + np.random.default_rng(count).normal(0, deviation, count).cumsum()
    dates, rows = np.datetime64(DAY) + np.timedelta64(step, "D") * np.arange(count), np.arange(count)
    assert screen(quote_set(dates, [key] * count, values), TERMS).findings(rows) == []
    row = data.draw(st.integers(0, count - 1))
    assume(abs(values[row] * (factor - 1)) >= 0.015)
    values[row] *= factor
    verdicts = screen(quote_set(dates, [key] * count, values), TERMS)
    findings = verdicts.findings(rows[verdicts.borne_out < 0])
    assert any(key in each.subjects and str(dates[row]) in each for each in findings)
    assert len(findings) <= 2


@given(st.integers(0, 10**6), st.integers(0, 59))
def test_a_verdict_rests_on_the_look_back_alone(seed, last):
    random, keys = np.random.default_rng(seed), list(along("OIS/ESTR", (0, 0)))
    values = 0.03 + random.normal(0, 1e-3, (60, 1)).cumsum(0) + 5e-4 * random.standard_t(1.5, (60, len(keys)))
    values[20:30] = values[20]
    dates = np.datetime64(DAY) + random.integers(1, 20, 60).cumsum().astype("m8[D]")
    quotes = quote_set(dates.repeat(len(keys)), keys * 60, values.ravel()).take(random.random(values.size) < 0.9)
    part = quotes.take((quotes.dates >= dates[last] - np.timedelta64(100, "D")) & (quotes.dates <= dates[last]))
    whole, alone = (screen(each, {}).findings(np.flatnonzero(each.dates == dates[last])) for each in (quotes, part))
    assert whole == alone


@pytest.mark.parametrize("name", ["ust-par", "eonia-ois", "ecb-aaa-zero", "ecb-fx", "euribor", "wibor", "overnight"])
def test_real_quotes_are_seldom_doubted_daily_or_monthly(name):
    frame = pd.read_csv(shared(f"data/history/{name}.csv.gz"), parse_dates=["date"])
    month_ends = frame.groupby(frame["date"].dt.to_period("M"))["date"].transform("max")
    for own, most in ((frame, 0.001), (frame[frame["date"] == month_ends], 0.005)):
        quotes = quote_set(own["date"], own["key"], own["value"] / (1 if name == "ecb-fx" else 100))
        assert len(set(quotes.dates[screen(quotes, {}).codes != ""])) <= most * len(set(quotes.dates))
