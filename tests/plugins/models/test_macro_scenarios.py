import copy
import datetime as dt
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import ROOT, cli, shared
from tenorline._support.settings import validated
from tenorline.errors import InputError
from tenorline.extend import Chunk, Context, RunFailed
from tenorline.market import QuoteSet, matching, unit_of
from tenorline_plugins.models.macro.changes import is_parameter, leaves
from tenorline_plugins.models.macro.maths import Draws, nearest_correlations, poisson_counts
from tenorline_plugins.models.macro.scenarios import MacroScenarios
from tenorline_plugins.models.macro.settings import MacroSettings

MODEL, DAY = MacroScenarios(), dt.date(2026, 2, 20)
NOTE = tomllib.loads((ROOT / "config.toml").read_text("utf-8"))["models"]["safe_macro"]
NOTE = {key: value for key, value in NOTE.items() if key not in ("use", "date")}
PLAIN = {
    "home": "PLN",
    "rates": {
        "PLN": {"quotes": "IRS/WIBOR6M", "kappa": 0.3, "theta_percent": 5, "sigma_percent": 1},
        "EUR": {"quotes": "IRS/EURIBOR6M", "kappa": 0, "sigma_percent": 0.8},
    },
    "fx": {"EUR": {"beta": 0, "sigma_percent": 7}},
    "correlations": {"PLN-EUR": 0.6, "PLN-EURPLN": -0.3, "EURPLN-EUR": 0.2},
}


def calibrated(raw, **more):
    rows = pd.read_csv(shared("data/papers/funding-2026-02-20.csv")).to_numpy()
    quotes = {key: value / {"%": 100, "bp": 1e4}.get(unit_of(key), 1) for _, key, value in rows} | more
    settings = validated(MacroSettings, raw, "macro")
    inputs = {
        each: QuoteSet.of(DAY, {key: quotes[key] for key in matching(each.patterns, quotes)})
        for each in MODEL.needs(settings, DAY)
    }
    return MODEL.calibrate(Context(DAY, settings, inputs))


@pytest.fixture(scope="module")
def note():
    return calibrated(NOTE)


def closure(result, paths=40, years=12, mode="stochastic"):
    return MODEL.scenarios(result.state, Chunk(0, paths, 1, DAY), years, mode)


def everything(paths):
    return np.array([paths.moves("PLN", 5), paths.moves("EUR", 5), paths.fx["EUR"], paths.basis["EUR"]])


def edited(raw, changes):
    raw = copy.deepcopy(raw)
    for key, value in changes.items():
        *path, last = key.split(".")
        held = raw
        for part in path:
            held = held.setdefault(part, {})
        held[last] = value
    return raw


def test_starting_factors_and_drift_match_the_reference(note):
    today = [row["value"] for row in note.tables["parameters"][:8]]
    assert today == pytest.approx([4.7460, -2.5001, -0.7259, 2.4584, 1.5047, 0.7312, -0.6340, 4.8818], abs=1e-4)
    assert closure(note, 3, 49, "drift")({}).fx["EUR"][[1, 49], 2] == pytest.approx([4.3016, 11.8824], abs=5e-5)
    assert not note.flags
    assert note.notes == ["The chances in `regimes.crisis.to` add up to 0.999, and are rescaled to 1."]


@pytest.mark.parametrize("mode", ["frozen", "drift"])
def test_deterministic_modes_draw_nothing(note, mode, monkeypatch):
    monkeypatch.delattr(Chunk, "random")
    assert np.ptp(everything(closure(note, mode=mode)({})), axis=2).max() == 0


def loading(m, tau):
    g1, g2 = ((1 - math.exp(-m / t)) / (m / t) for t in tau)
    return np.array([1, g1, g1 - math.exp(-m / tau[0]), g2 - math.exp(-m / tau[1])])


def plain_loop(start, path, years, draw, options):
    """The published model, number by number, on the same draws."""

    def student(name, dof):
        z, w = draw(name, "standard_normal"), draw(f"{name} tail", "standard_normal")
        uniform = math.exp(-(z * z + w * w) / 2)
        return z / math.hypot(z, w) * math.sqrt(dof * (uniform ** (-2 / dof) - 1)) * math.sqrt((dof - 2) / dof)

    def jump(name, count, mean, deviation):
        return count * mean + math.sqrt(count) * deviation * draw(name, "standard_normal")

    def poisson(name, intensity):
        return stats.poisson._ppf(draw(name, "random"), intensity)

    source, rates = draw, NOTE["rates"]
    chain = {"calm": [0.920, 0.019, 0.061], "crisis": [0.240, 0.698, 0.061], "transition": [0.241, 0.020, 0.739]}
    root = np.linalg.cholesky([[1, 0.604, -0.028], [0.604, 1, 0.217], [-0.028, 0.217, 1]])
    x, u, spot, basis, chances = dict(start), {"PLN": 0, "EUR": 0, "FX": 0}, 4.2238, 0.005, [0.752, 0.060, 0.188]
    for year in range(years):

        def draw(name, method, year=year):
            return source(name, method)[year, path]

        regime = list(chain)[np.searchsorted(np.cumsum(chances) / sum(chances), draw("regime", "random"))]
        chances, crisis = chain[regime], regime == "crisis"
        premium, multiple = {"calm": (0.0045, 0.6), "transition": (-0.0059, 1.47), "crisis": (-0.0382, 2.52)}[regime]
        common = poisson("common jumps", common_rate := 0.35 * (4 if crisis else 0.5))
        linked = root @ [student("PLN 0", 8), student("EUR 0", 8), student("EURPLN 0", 14.65)]
        y = {c: loading(10, rates[c]["tau"]) @ x[c] for c in x}
        for c, level, size in (("PLN", linked[0], (-0.00013, 0.0016)), ("EUR", linked[1], (0.0006, 0.0013))):
            z = np.array([level, *(student(f"{c} {i}", 8) for i in (1, 2, 3))])
            if c == "EUR" and options.get("correlation"):
                z[1:] = [0.604 * student(f"PLN {i}", 8) + math.sqrt(1 - 0.604**2) * z[i] for i in (1, 2, 3)]
            k, theta, sigma = (np.array(rates[c][name]) for name in ("kappa", "theta_percent", "sigma_percent"))
            noise = sigma / 100 * np.sqrt((1 - np.exp(-2 * k)) / (2 * k)) * (1 + 0.41 * u[c]) * z
            x[c] = theta / 100 + (x[c] - theta / 100) * np.exp(-k) + noise
            x[c][0] += jump(f"{c} common jump", common, *size)
            u[c] = 1 if abs(loading(10, rates[c]["tau"]) @ x[c] - y[c]) > 0.042 else 0.66 * u[c]
        rate, mean = 0.36 * (6 if crisis else 1) * (1 + 0.51 * u["FX"]), 0.021 - 0.04 * crisis
        step = 0.65 * (y["PLN"] - y["EUR"] + 0.005) - premium + 0.0528 * multiple * (1 + 0.19 * u["FX"]) * linked[2]
        step += jump("EURPLN jump size", poisson("EURPLN jumps", rate), mean, 0.042 * (1.02 if crisis else 1))
        step += jump("EURPLN common jump", common, 0.038, 0.008)
        step -= 0.36 * 0.021 + 0.35 * 0.038 if options.get("compensator") else rate * mean + common_rate * 0.038
        spot, u["FX"] = spot * math.exp(step), 1 if abs(step) > 0.0757 else 0.55 * u["FX"]
        if options.get("clustering"):
            u = dict.fromkeys(u, 0)
        basis = 0.005 + (basis - 0.005) * math.exp(-0.2772)
        basis += 0.002 * math.sqrt((1 - math.exp(-0.5544)) / 0.5544) * draw("EUR basis", "standard_normal")
        basis += jump("EUR basis jump size", min(poisson("EUR basis jumps", 0.15), 3), 0, 0.006)
        basis = min(max(basis, -0.01), 0.04)
        yield [*(loading(5, rates[c]["tau"]) @ (x[c] - start[c]) for c in x), spot, basis]


@pytest.mark.parametrize("options", [{}, {"compensator": "base"}, {"correlation": "pairs"}, {"clustering": "off"}])
def test_paths_match_a_plain_loop(note, options):
    paths, years, drawn = 12, 49, {}

    def draw(name, method):
        if name not in drawn:
            drawn[name] = getattr(Chunk(0, paths, 1, DAY).random(name), method)((years, paths))
        return drawn[name]

    today = np.array([row["value"] for row in note.tables["parameters"][:8]]) / 100
    expected = [list(plain_loop({"PLN": today[:4], "EUR": today[4:]}, p, years, draw, options)) for p in range(paths)]
    found = everything(closure(note, paths, years)(options))
    np.testing.assert_allclose(found[:, 1:], np.transpose(expected), rtol=1e-9, atol=1e-12)


def test_a_plain_model_has_its_closed_form_moments():
    result, count = calibrated(PLAIN), 100_000
    paths, start = closure(result, count, 5)({}), result.tables["parameters"][0]["value"] / 100
    home, foreign, fx = paths.moves("PLN", 7), paths.moves("EUR", 7), np.log(paths.fx["EUR"] / 4.2238)
    deviation = 0.01 * math.sqrt((1 - math.exp(-3)) / 0.6)
    assert home[5].mean() == pytest.approx((0.05 - start) * (1 - math.exp(-1.5)), abs=4 * deviation / count**0.5)
    assert [home[5].std(), foreign[5].std(), fx[5].std()] == pytest.approx(
        [deviation, 0.008 * 5**0.5, 0.07 * 5**0.5], rel=0.01
    )
    assert np.corrcoef([home[1], foreign[1], fx[1]])[np.triu_indices(3, 1)] == pytest.approx([0.6, -0.3, 0.2], abs=0.01)
    assert not result.flags and not paths.basis["EUR"].any() and MODEL.alternatives(result.state) == {}


def test_regimes_start_as_given_and_settle_at_their_stationary_shares(note):
    simulation = closure(note, 40_000, 30)
    states = simulation.regimes(simulation.settings)
    chain = np.array([[0.920, 0.019, 0.061], np.array([0.240, 0.698, 0.061]) / 0.999, [0.241, 0.020, 0.739]])
    assert np.bincount(states[0]) / 40_000 == pytest.approx([0.752, 0.060, 0.188], abs=0.008)
    assert np.bincount(states[-1]) / 40_000 == pytest.approx(np.linalg.matrix_power(chain, 500)[0], abs=0.008)


def test_compensated_jumps_add_no_drift(note):
    paths = closure(note, 20_000, 20)
    calm = {"fx.EUR.beta": 0} | {f"regimes.{name}.premium_percent": 0 for name in NOTE["regimes"]}
    logs = np.log(paths(calm).fx["EUR"][-1] / 4.2238)
    error = logs.std() / 20_000**0.5
    assert abs(logs.mean()) < 4 * error
    assert np.log(paths(calm | {"compensator": "base"}).fx["EUR"][-1] / 4.2238).mean() < -10 * error


@pytest.mark.parametrize("dof", [2.5, 8])
def test_shocks_are_student_t_of_unit_variance(dof):
    shocks = Draws(Chunk(0, 50_000, 1, DAY), 1).shock("any", dof)[0]
    assert stats.kstest(shocks, stats.t(dof, scale=math.sqrt((dof - 2) / dof)).cdf).pvalue > 0.01


@given(st.floats(1e-6, 300), st.integers(0, 99))
def test_counts_are_poisson_quantiles(intensity, seed):
    uniforms = np.random.default_rng(seed).random(30)
    assert (poisson_counts(uniforms, intensity) == stats.poisson.ppf(uniforms, intensity)).all()


def test_every_parameter_changes_by_key_as_in_a_fresh_run_and_on_the_same_draws():
    """Guards the cache: a part that misses a setting in its key would come back stale."""
    jumps = {"intensity": 1, "mean_percent": 0.1, "deviation_percent": 0.5}
    note = calibrated(edited(NOTE, {"rates.PLN.jumps": jumps, "rates.EUR.jumps": jumps}))
    warm, tree = closure(note, 60, 8), note.state["settings"]
    base, inert = everything(warm({})), []
    for key, held, at in leaves(tree):
        if is_parameter(key, held[at]):
            value = held[at] + 1 if key.endswith("most") else (held[at] or 0) * 1.002 + 1e-5
            found = everything(warm({key: value}))
            assert np.array_equal(found, everything(closure(note, 60, 8)({key: value}))), key
            if held[at] is not None:
                assert np.median(np.abs(found - base), axis=(1, 2)).max() < 0.02, key
            if np.array_equal(found, base):
                inert.append(key)
    # These act only when a draw lies between the old value and the new.
    stepwise = ("threshold_percent", "intensity", "most", "floor_bp", "cap_bp", "start")
    stepwise += ("rates.PLN.clustering.jumps", "rates.EUR.clustering.jumps")
    assert [key for key in inert if not key.endswith(stepwise) and ".to." not in key] == []
    assert np.array_equal(everything(warm({})), base)


@pytest.mark.parametrize(
    "changes",
    [
        {"rates.PLN.clustering.threshold_percent": 1},
        {"fx.EUR.clustering.threshold_percent": 1},
        {"common_jump_intensity": 2},
        {"regimes.calm.common_jump_intensity": 3},
        {"regimes.calm.to.calm": 0.42, "regimes.calm.to.crisis": 0.519},
        {"regimes.calm.start": 0.252, "regimes.crisis.start": 0.56},
        {"basis.EUR.jumps.most": 0},
        {"basis.EUR.cap_bp": 55},
        {"basis.EUR.mean_bp": 0, "basis_start": "mean"},
        {"start": "fit"},
    ],
)
def test_a_change_equals_the_same_config(note, changes):
    warm = closure(note)
    base, found = everything(warm({})), everything(warm(changes))
    assert np.array_equal(found, everything(closure(calibrated(edited(NOTE, changes)))({})))
    assert not np.array_equal(found, base)


def test_beta_leaves_the_factors_and_the_basis_uncomputed(note):
    paths = closure(note)
    before, after = paths({}), paths({"fx.EUR.beta": 0.3})
    assert after.moves("EUR", 5) is before.moves("EUR", 5) and after.basis["EUR"] is before.basis["EUR"]


def test_another_currency_or_horizon_leaves_the_draws_alone(note):
    more = {"rates.CHF": PLAIN["rates"]["EUR"], "fx.CHF.sigma_percent": 9}
    result = calibrated(edited(NOTE, more), **{"FX/PLNCHF": 0.2})
    paths = closure(result, years=20)({})
    np.testing.assert_allclose(everything(paths)[:, :13], everything(closure(note)({})), rtol=1e-12, atol=1e-15)
    assert paths.fx["CHF"][0, 0] == 5 and "`correlations.PLN-CHF` is taken as 0" in result.flags[0]


def test_contradictory_correlations_are_repaired_with_a_flag():
    # Higham's (2002) example.
    assert nearest_correlations(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))[0] == pytest.approx(
        [1, 0.7607, 0.1573], abs=1e-4
    )
    result = calibrated(PLAIN | {"correlations": {"PLN-EUR": 1, "PLN-EURPLN": 0, "EUR-EURPLN": 1}})
    assert "PLN-EUR" in result.flags[0] or "EUR-EURPLN" in result.flags[0]
    assert result.state["origins"]["correlations.PLN-EUR"] == "repaired"
    assert np.isfinite(everything(closure(result)({}))).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"home": "USD"}, "`rates.USD` is missing"),
        ({"fx.PLN.beta": 1}, "`fx.PLN` is for no foreign currency"),
        ({"rates.EUR.kappa": [1, 2]}, "macro.rates.EUR: `kappa` has 2 values"),
        ({"rates.EUR.tau": [2, 2]}, "the two `tau` are equal"),
        ({"rates.EUR.dof": 2}, "macro.rates.EUR.dof: should be greater than 2"),
        ({"rates.EUR.model": "g2"}, "either `quotes`"),
        ({"rates.EUR.clustering": {"volatility": 1}}, "add `threshold_percent`"),
        ({"correlations.PLN-USD": 0.1}, "`correlations.PLN-USD` is no pair"),
        ({"correlations.EUR-PLN": 0.1}, "is also given as"),
        ({"regimes.calm.to.calm": 0.8}, "`regimes.calm.to` add up to 0.88"),
        ({"regimes.calm.to.clam": 0}, "Did you mean 'calm'"),
        ({"basis.EUR.floor_bp": 500}, "`floor_bp` is above"),
        ({"rates.EUR.quotes": "IRS/*/*"}, "`rates.EUR.quotes` must match rates of one curve"),
        ({"rates.EUR.quotes": "IRS/EURIBOR6M/2Y"}, "too few for 4 factors"),
        ({"basis.EUR.quote": "FX/EURPLN"}, "`basis.EUR.quote` must match one spread"),
    ],
)
def test_bad_settings_name_their_key(changes, message):
    with pytest.raises((InputError, RunFailed)) as error:
        calibrated(edited(NOTE, changes))
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fx.EUR.betta": 1}, "Did you mean 'fx.EUR.beta'"),
        ({"rates.EUR.quotes.0": "YIELD/PLGB"}, "no parameter 'rates.EUR.quotes.0'"),
        ({"rates.EUR.kappa.4": 1}, "no parameter 'rates.EUR.kappa.4'"),
        ({"fx.EUR.sigma_percent": -1}, "fx.EUR.sigma_percent: should be greater"),
        ({"correlations.PLN-EUR": 0.999}, "correlations.PLN-EUR = 0.999"),
    ],
)
def test_bad_changes_name_their_key(note, changes, message):
    with pytest.raises(InputError, match=message):
        closure(note)(changes)


def test_a_short_rate_job_drives_a_currency(make):
    config = """
    [models.short]
    use = "vasicek"
    date = 2026-02-20
    parameters = { a = 0.2, sigma = 0.01, lambda1 = 0, epsilon = 0.006 }
    state = { x = 0.01 }
    [models.macro]
    use = "macro-scenarios"
    date = 2026-02-20
    home = "PLN"
    rates.PLN.model = "short"
    rates.EUR = { quotes = "IRS/EURIBOR6M", kappa = 0, sigma_percent = 0.8 }
    fx.EUR.sigma_percent = 7
    correlations.EUR-EURPLN = 0.2
    """
    workspace = make(config, shared("data/papers/funding-2026-02-20.csv").read_text())
    assert (done := cli(workspace, "run", "macro")).code == 0, done.err
    assert "PLN rates follow the job short" in cli(workspace, "show", "macro").out
    state = workspace.result("macro").state["own"]
    paths = MODEL.scenarios(state, Chunk(0, 40_000, 1, DAY), 3, "stochastic")({"fx.EUR.beta": 1})
    loads, moves = 1 - math.exp(-1), paths.moves("PLN", 5)[3]
    assert moves.std() == pytest.approx(loads * 0.01 * math.sqrt((1 - math.exp(-1.2)) / 0.4), rel=0.015)
    assert moves.mean() == pytest.approx(loads * 0.01 * (math.exp(-0.6) - 1), abs=2e-4)
    assert not MODEL.scenarios(state, Chunk(0, 2, 1, DAY), 3, "frozen")({}).moves("PLN", 5).any()
    with pytest.raises(InputError, match=r"rates\.PLN\.model"):
        MODEL.scenarios(state, Chunk(0, 2, 1, DAY), 3, "drift")({})


def test_own_jumps_in_rates_have_compound_poisson_moments_and_cluster():
    rates = {"quotes": "IRS/WIBOR6M", "kappa": 0, "sigma_percent": 0}
    rates |= {"jumps": {"intensity": 0.4, "mean_percent": 0.5, "deviation_percent": 1}}
    rates |= {"clustering": {"jumps": 1.11, "threshold_percent": 1e-6}}
    only = {"start": 1, "to": {"only": 1}, "rate_jump_intensity": 2, "rate_jump_deviation": 1.22}
    result = calibrated({"home": "PLN", "rates": {"PLN": rates}, "regimes": {"only": only}})
    first, second = 100 * np.diff(closure(result, 100_000, 2)({}).moves("PLN", 5), axis=0)
    for moves, intensity in ((first, 0.8), (second[first == 0], 0.8), (second[first != 0], 0.8 * 2.11)):
        assert [moves.mean(), moves.var()] == pytest.approx([intensity * 0.5, intensity * (0.25 + 1.22**2)], rel=0.04)
    assert not closure(result, mode="drift")({}).moves("PLN", 5).any()
