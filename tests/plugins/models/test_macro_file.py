import datetime as dt
import io
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest

from support import offering
from tenorline.conformance import verdicts
from tenorline.extend import Chunk, Context, File, InputError, MacroModel, MacroPaths, Result, RunFailed
from tenorline.registry.discovery import Registry
from tenorline_plugins.models.macro.file import FileSettings, MacroFile

DAY, MODEL = dt.date(2026, 2, 20), MacroFile()
TEXT = """path,year,currency,series,tenor,value
1,0,USD,fx,,20
1,1,USD,fx,,21
2,1,USD,fx,,25
2,0,USD,fx,,20
1,0,USD,basis_bp,,20
1,1,USD,basis_bp,,30
2,0,USD,basis_bp,,20
2,1,USD,basis_bp,,-10
1,0,CZK,rate_percent,10Y,5
1,1,CZK,rate_percent,10Y,7
2,0,CZK,rate_percent,10Y,5
2,1,CZK,rate_percent,10Y,5
1,0,CZK,rate_percent,2,4
1,1,CZK,rate_percent,2,5
2,0,CZK,rate_percent,2,4
2,1,CZK,rate_percent,2,3
"""


def calibrated(content):
    content = content.encode() if isinstance(content, str) else content
    return MODEL.calibrate(Context(DAY, FileSettings(file="p.csv", home="CZK"), {File("p.csv"): content}))


def drawn(content=TEXT, mode="stochastic", first=0, paths=2, years=1):
    return MODEL.scenarios(calibrated(content).state, Chunk(first, paths, 1, DAY), years, mode)


def test_levels_and_interpolated_moves():
    paths = drawn()({})
    assert paths.fx["USD"].tolist() == [[20, 20], [21, 25]]
    assert paths.basis["USD"][1] == pytest.approx([0.003, -0.001])
    moves = [paths.moves("CZK", tenor)[1] for tenor in (1, 4, 30)]
    np.testing.assert_allclose(moves, [[0.01, -0.01], [0.0125, -0.0075], [0.02, 0]], atol=1e-15)
    assert not paths.moves("USD", 5).any() and calibrated(TEXT).notes == ["USD rates stay at today's quotes."]


def test_chunks_and_modes():
    assert drawn(first=1, paths=1)({}).fx["USD"].tolist() == [[20], [25]]
    assert drawn(mode="drift", paths=1)({}).fx["USD"].tolist() == [[20], [23]]
    assert drawn(mode="frozen", paths=1)({}).fx["USD"].tolist() == [[20], [20]]
    with pytest.raises(InputError, match="end in year 1, and 4 are needed"):
        drawn(years=4)
    with pytest.raises(InputError, match="only 2 paths"):
        drawn(paths=3)


def test_parquet_equals_csv(tmp_path):
    duckdb.from_df(pd.read_csv(io.StringIO(TEXT))).write_parquet(str(tmp_path / "p.parquet"))
    content = (tmp_path / "p.parquet").read_bytes()
    assert calibrated(content).state == calibrated(TEXT).state
    with pytest.raises(RunFailed, match="damaged"):
        calibrated(content[:100])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1,1,USD,fx,,21", "\n1,1,USD,fx,,abc", "row 4: value is abc"),
        ("1,1,USD,fx,,21", "1,1,USD,fx,,-21", "row 3: value is -21. An exchange rate"),
        ("1,1,USD,fx,,21", "1,1.5,USD,fx,,21", "row 3: year is 1.5"),
        ("1,1,USD,fx,,21", ",1,USD,fx,,21", "row 3: path is empty"),
        ("1,1,USD,fx,,21", "1,1,,fx,,21", "row 3: currency is empty"),
        ("1,1,USD,fx,,21", "1,1,USD,spot,,21", "row 3: series is spot"),
        ("1,1,USD,fx,,21", "1,1,CZK,fx,,21", "row 3: currency is CZK"),
        ("1,1,USD,fx,,21", "1,0,USD,fx,,20", "row 3: year is 0. An earlier row"),
        ("1,1,USD,fx,,21\n", "", "no USD fx for path 1 in year 1"),
        ("2,0,USD,fx,,20", "2,0,USD,fx,,19", "row 5: USD fx starts at another value"),
        ("10Y,7", "long,7", "row 11: tenor is long"),
        ("CZK,rate", "EUR,rate", "no fx for EUR"),
        ("series", "kind", "needs one column 'series'"),
        (TEXT, "", "cannot be read"),
    ],
)
def test_faults_are_located(old, new, message):
    with pytest.raises(RunFailed, match=message):
        calibrated(TEXT.replace(old, new))


class Walk(MacroModel):
    """A stranger's model: one exchange rate that wanders."""

    name, examples = "walk", ({"date": DAY},)

    def needs(self, settings, date):
        return []

    def calibrate(self, history):
        return Result(state={"home": "CZK", "currencies": ["CZK", "USD"]})

    def scenarios(self, parameters, chunk, years, mode):
        logs = np.zeros((years + 1, chunk.paths))
        logs[1:] = (mode == "stochastic") * chunk.random("fx").normal(0, 0.1, (years, chunk.paths)).cumsum(0)

        def paths(changes):
            if changes:
                raise InputError(f"There is no {next(iter(changes))}.")
            return MacroPaths(lambda currency, tenor: 0 * logs, {"USD": 20 * np.exp(logs)}, {"USD": 0 * logs})

        return paths


def spoiled(paths, change):
    return lambda changes: replace(paths(changes), fx={"USD": change(paths(changes).fx["USD"])})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenarios", "check"),
    [
        (lambda make, chunk, mode: make(chunk, mode), None),
        (lambda make, chunk, mode: spoiled(make(chunk, mode), np.transpose), "paths_have_their_shape"),
        (lambda make, chunk, mode: make(replace(chunk, seed=0), mode), "same_seed_gives_the_same_paths"),
        (lambda make, chunk, mode: spoiled(make(chunk, mode), np.flipud), "first_row_is_today"),
        (lambda make, chunk, mode: make(chunk, "stochastic"), "frozen_is_constant_and_drift_is_not_random"),
        (lambda make, chunk, mode: lambda _: make(chunk, mode)({}), "refuses_an_unknown_change"),
        (
            lambda make, chunk, mode: spoiled(make(chunk, mode), lambda fx: fx + np.random.default_rng().random()),
            "changes_keep_the_random_numbers",
        ),
    ],
)
def test_conformance_passes_a_strangers_model_and_catches_its_faults(scenarios, check):
    plugin = Walk()
    plugin.scenarios = lambda parameters, chunk, years, mode: scenarios(
        lambda own, way: Walk().scenarios(parameters, own, years, way), chunk, mode
    )
    found = [
        each.check for each in verdicts("walk", "model", Registry(modules=[offering("model", plugin)])) if each.fault
    ]
    assert check in found if check else not found
