"""Models that are calibrated to a swaption cube, and the analyses that they drive."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

import option_markets as om
import tenorline as tl
from support import metric
from tenorline.curves import Curve
from tenorline.extend import FittedModel, chunks_of
from tenorline.options import CalibratedSwaptions, ImpliedGaussian, ZeroSwaptions
from tenorline_plugins.analyses.simulation.deflated import deflated_bonds
from tenorline_plugins.analyses.simulation.paths import RateScenarios
from tenorline_plugins.analyses.simulation.repriced_swaptions import repriced_swaptions
from tenorline_plugins.models.short_rate.gaussian import HullWhite
from tenorline_plugins.models.short_rate.gaussian_settings import G2Settings

MODELS = {
    "constant": 'use = "hull-white"',
    "pieces": 'use = "hull-white"\npiecewise = true',
    "bounded": 'use = "g2pp"',
    "free": 'use = "g2pp"\nmax_reversion = 20',
    "strict": 'use = "hull-white"\nmax_error_bp = 2',
    "absent": 'use = "hull-white"\nexpiries = ["1Y", "11Y"]',
    "few": 'use = "hull-white"\npiecewise = true\nswaptions = [["1Y", "2Y"], ["2Y", "1Y"]]',
}
JOBS = """
[curves.vol]
use = "swaption-cube"
quotes = "SWAPTION/EURIBOR6M/*Y/*Y"
curves = ["eur"]
[models.projected]
use = "hull-white"
curve = "eur.6m"
volatility = "vol"
[curves.caps]
use = "caplet-surface"
quotes = "CAP/EURIBOR6M/*"
curves = ["eur"]
[models.capped]
use = "hull-white"
curve = "eur.ois"
volatility = "caps"
piecewise = true
reversions = [0.03]
cap_strike = 3
cap_tenors = ["5Y", "1Y", "2Y"]
[models.unstruck]
use = "g2pp"
curve = "eur.ois"
volatility = "caps"
cap_strike = 0.03
[analyses.capped_test]
use = "martingale"
model = "capped"
paths = 500
horizons = ["1Y"]
[analyses.test]
use = "martingale"
model = "pieces"
paths = 2000
horizons = ["1Y", "5Y"]
steps_per_year = 4
[analyses.outlook]
use = "forecast"
model = "constant"
paths = 100
horizons = ["1Y"]
"""


@pytest.fixture
def calibrated(built_once, tmp_path):
    def fill(folder):
        models = [f'[models.{job}]\ncurve = "eur.ois"\nvolatility = "vol"\n{lines}\n' for job, lines in MODELS.items()]
        (folder / "config.toml").write_text(om.CONFIGS["eur-2025"] + JOBS + "".join(models))
        quotes = pd.read_csv(om.files("eur-2025")[0])
        workspace = tl.open(folder)
        workspace.import_(quotes[~quotes["key"].str.match(r"CAP/.*/(?![23]$)[^/]*$|SWAPTION.*/[+-]")])
        workspace.run()

    return tl.open(shutil.copytree(built_once("implied-models", fill), tmp_path / "implied"))


def test_the_fits_their_flags_and_their_refusals(calibrated):
    fits = {job: round(metric(calibrated, job, "rmse_bp"), 3) for job in ("constant", "bounded", "free")}
    assert fits == {"constant": 1.240, "bounded": 0.838, "free": 0.579}
    assert metric(calibrated, "pieces", "rmse_bp") < 1.2
    errors = calibrated.sql("SELECT value FROM results WHERE job = 'constant' AND name = 'error_bp'")["value"]
    assert (len(errors), round(np.sqrt(np.mean(errors**2)), 3)) == (30, 1.240)
    runs = calibrated.sql("SELECT * FROM runs").set_index("job")
    assert set(runs.loc[["constant", "pieces", "test"], "status"]) == {"ok"}
    for job, status, words in [
        ("bounded", "flagged", "bound of a"),
        ("free", "flagged", "do not pin short rates"),
        ("strict", "flagged", "misses SWAPTION/EURIBOR6M/"),
        ("outlook", "flagged", "no risk premium"),
        ("absent", "failed", "no at-the-money quote for 11Y"),
        ("few", "failed", "2 quotes cannot determine 3 parameters"),
        ("projected", "failed", 'Set curve = "eur.ois"'),
    ]:
        assert runs.loc[job, "status"] == status
        assert words in runs.loc[job, "message"]


def test_pieces_meet_the_quoted_caps(calibrated):
    rows = calibrated.sql("SELECT value FROM results WHERE job = 'capped' AND name = 'model_volatility_bp' ORDER BY x")
    assert rows["value"].tolist() == pytest.approx([67.8463, 79.1214, 85.6981], abs=1e-4)
    runs = calibrated.sql("SELECT * FROM runs").set_index("job")
    assert set(runs.loc[["capped", "capped_test"], "status"]) == {"ok"}
    assert "has no cap at 0.03%" in runs.loc["unstruck", "message"]


def test_the_exported_scenarios_are_those_that_reprice_the_swaptions(calibrated, tmp_path):
    assert metric(calibrated, "test", "passed") == 1
    simulated = calibrated.sql("SELECT subject FROM metrics WHERE name = 'simulated_volatility_bp'")
    assert len(simulated) == 20  # 7Y and 10Y lie beyond the horizons
    calibrated.export("test", tmp_path / "paths.csv")
    paths = pd.read_csv(tmp_path / "paths.csv").query("time == 5")
    deflated = paths["deflator"] * np.exp(-5 * paths["zero_5Y"])
    assert deflated.mean() / 0.8025782292 == pytest.approx(
        metric(calibrated, "test", "price_ratio", "5Y bond in 5Y"), 3e-4
    )


def test_stepping_volatilities_give_martingales_and_a_wrong_one_is_caught():
    today, years = Curve.from_zeros([1, 20], [0.02, 0.03]), np.arange(1, 21) / 4
    model = ImpliedGaussian(np.array([-0.03]), np.array([[0.03], [0.01], [0.02]]), steps=np.array([1.1, 3.0]))
    option = ZeroSwaptions(*map(np.array, ([5.0], [4.0], [2], [0.0, 5.0], [0.9, -0.9])))
    fitted = CalibratedSwaptions(["5Y×5Y"], np.array([0.02]), option, model)
    parameters, chunks = {"implied": fitted.state(), "fitted": today}, chunks_of(20_000, 1, pd.Timestamp("2025").date())

    class Calm(HullWhite):
        def simulate(self, parameters, state, years, paths, random, measure):
            return replace(model, volatilities=0.9 * model.volatilities).simulate(state, years, paths, random)

    sound, calm = (
        RateScenarios(FittedModel(plugin, parameters, np.zeros(2)), years, "risk-neutral")
        for plugin in (HullWhite(), Calm())
    )
    bonds = deflated_bonds(sound, chunks, ["1Y", "5Y"], np.array([0.0, 10.0]))
    assert np.abs((bonds.means - today.discount(np.add.outer([1, 5], [0, 10]))) / bonds.errors).max() < 3
    assert abs(repriced_swaptions(sound, chunks).scores[0]) < 3 < -repriced_swaptions(calm, chunks).scores[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"volatility": "vol", "window": "1Y"}, "`window` has no use"),
        ({"volatility": "vol", "tenors": ["2Y", "5Y"]}, "Use `swap_tenors`"),
        ({"volatility": "vol", "shift": "model"}, "Leave out `shift`"),
        ({"volatility": "vol", "reversions": [0.1]}, "each factor, so 2"),
        ({"volatility": "vol", "expiries": "1Y", "swaptions": [["1Y", "2Y"]]}, "not both"),
        ({"expiries": ["1Y"]}, "Give `volatility`"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(given, words):
    with pytest.raises(ValidationError, match=words):
        G2Settings.model_validate({"curve": "eur.ois", **given})
