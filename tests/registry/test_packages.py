"""Third-party packages, really installed by pip, into a folder of their own."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from support import ROOT, add_config, cli, keep_jobs_named_in, quotes, shared, value
from tenorline.conformance import check_plugin
from tenorline.registry import discovery as registry
from tenorline.registry.hooks import HOOKS


@pytest.fixture
def packages(built_once, monkeypatch):
    def fill(folder):
        with monkeypatch.context() as inside:
            inside.chdir(folder)
            assert [cli(folder, "plugins", "new", kind, f"my-{kind}").code for kind in HOOKS] == [0] * len(HOOKS)
        install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--no-build-isolation"]
        sources = [ROOT / "examples/smith-wilson", *(folder / f"my-{kind}" for kind in HOOKS)]
        subprocess.run([*install, "--target", folder / "site", *sources], check=True)

    folder = built_once("packages", fill)
    monkeypatch.syspath_prepend(folder / "site")
    registry.installed.cache_clear()
    yield folder
    registry.installed.cache_clear()


@pytest.mark.parametrize("kind", HOOKS)
def test_a_new_package_passes_its_test_and_its_readme_works(kind, packages, demo):
    package, names = packages / f"my-{kind}", {}
    exec(next(package.glob("test_*.py")).read_text(), names)
    names["test_conformance"]()
    readme = (package / "README.md").read_text()
    add_config(demo, re.search(r"```toml\n(.*?)```", readme, re.DOTALL)[1])
    keep_jobs_named_in(readme, demo.folder / "config.toml")
    if rows := re.findall(r"^#   (.*)", readme, re.MULTILINE):
        (demo.folder / "t.csv").write_text("\n".join(rows))
        demo.import_(demo.folder / "t.csv")
    if kind == "quote-kind":
        assert value(demo, "SELECT value FROM quotes WHERE key = 'MY-QUOTE-KIND/PL/5Y'") == 0.019
        return
    command = re.search(r"tenorline-demo (\w+) mine", readme)[1]
    done = cli(demo, command, "mine", *["--from", "2019-12-01"] * (command == "backtest"))
    assert done.code == 0, done.err
    if kind == "source":
        assert value(demo, "SELECT count(*) FROM quotes WHERE key LIKE 'ZERO/FLAT/%'") == 3
    else:
        mine = demo.result("mine")
        # The example market's curve is fitted to the demo's real closes, most of which are stale.
        expected = ("flagged", {"poor-fit"}) if kind == "market" else ("ok", set())
        assert (mine.status, set(mine.findings["code"])) == expected
        assert 'class="chart"' in demo.report(jobs=["mine"]).read_text() or kind in ("model", "backtest")


def test_new_refuses_to_overwrite_or_clash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").mkdir()
    for kind, name in (("model", "taken"), ("model", "vasicek"), ("model", "../up"), ("modle", "mine")):
        assert cli(tmp_path, "plugins", "new", kind, name).code == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["taken"]


def test_smith_wilson_conforms(packages):
    assert type(registry.installed().get("curve-builder", "smith-wilson")).__module__ == "tenorline_smith_wilson"
    check_plugin("smith-wilson")


@pytest.mark.parametrize(("country", "liquid"), [("Poland", range(1, 11)), ("Euro", range(1, 21))])
def test_smith_wilson_gives_eiopas_curves(packages, make, country, liquid):
    book = CalamineWorkbook.from_path(str(shared("data/raw/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx")))
    rows = book.get_sheet_by_name("RFR_spot_no_VA", load_merged_cells=False).to_python(skip_empty_area=False)
    column = pd.Series({row[1]: row[rows[1].index(country)] for row in rows})
    years = np.arange(1.0, 151)
    published = column[years].to_numpy(float)
    discounts = (1 + published) ** -years
    # The euro curve is fitted to par swaps, and the Polish one to zero rates; both less the credit adjustment.
    if column["Coupon_freq"]:
        kind, rates = "PAR", (1 - discounts) / discounts.cumsum() + 1e-4 * column["CRA"]
    else:
        kind, rates = "ZERO", np.log1p(published + 1e-4 * column["CRA"])
    workspace = make(f'[curves.sw]\nuse = "smith-wilson"\nquotes = "*"\ncredit_adjustment_bp = {column["CRA"]}')
    workspace.import_(quotes(*(("2026-06-30", f"{kind}/X/{n}Y", 100 * rates[n - 1]) for n in liquid)))
    assert workspace.run().ok
    curve = workspace.curve("sw")
    gaps = 1e4 * np.abs(np.expm1(curve.zero(years)) - published)
    alpha = value(workspace, "SELECT value FROM parameters WHERE name = 'alpha'")
    assert gaps.max() < 0.3
    # The inputs are rounded to 0.1 bp. That blurs the last forward's gap to the UFR, which decays as e^(−αt).
    last = liquid[-1]
    blur = 1e-5 * last / abs(curve.forward(last) - np.log(1.033))
    assert alpha == pytest.approx(column["alpha"], abs=blur / (60 - last))
    assert abs(curve.forward(60) - np.log(1.033)) == pytest.approx(1e-4, rel=1e-3)
    assert workspace.verify()["reproduced"].all()
