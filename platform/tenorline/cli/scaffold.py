"""Writes a new plugin package from the templates."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

from tenorline.errors import InputError, suggest
from tenorline.registry.discovery import installed
from tenorline.registry.hooks import API_VERSION, HOOKS

_USES = {
    "interpolator": '[curves.mine]\nuse = "zeros"\nquotes = ["ZERO/SYNTH/*"]\ninterpolator = "$name"',
    "curve-builder": '[curves.mine]\nuse = "$name"\nquotes = ["ZERO/SYNTH/*"]',
    "model": '[models.mine]\nuse = "$name"\ncurve = "synthetic"',
    "pricer": "# A trades file now takes rows such as\n#   portfolio,id,type,notional,currency,maturity\n# "
    "  book,t1,$name,1000000,PLN,2025-06-30\n"
    '[analyses.mine]\nuse = "valuation"\nportfolio = "book"\ncurves = ["synthetic"]',
    "analysis": '[analyses.mine]\nuse = "$name"\ncurve = "synthetic"',
    "backtest": '[backtests.mine]\nuse = "$name"\ncurve = "synthetic"',
    "source": '[sources.mine]\nuse = "$name"',
    "market": '[curves.mine]\nuse = "svensson"\nmarket = "$name"\nissuers = ["PL"]',
    "market-object": '[curves.mine]\nuse = "$name"\ncurve = "synthetic"',
    "quote-kind": "# It needs no job. Save this as quotes.csv:\n#   date,key,value\n#   2019-12-23,$name/PL/5Y,1.9",
    "curve-instrument": "# First import this, saved as quotes.csv:\n#   date,key,value\n"
    "#   2019-12-23,$name/ESTR/2Y,1.5\n#   2019-12-23,$name/ESTR/5Y,1.9\n"
    '[curves.mine]\nuse = "bootstrap"\nquotes = ["$name/ESTR/*"]\nindex = "ESTR"',
}
_COMMANDS = {"source": "fetch mine", "backtest": "backtest mine", "quote-kind": "import quotes.csv"}


def write_package(kind: str, name: str, folder: Path) -> None:
    """Makes `folder`, with a working plugin of this kind, its test, a README and a pyproject.toml."""
    if kind not in HOOKS:
        raise InputError(f"Unknown kind '{kind}'. {suggest(kind, HOOKS)}")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]{0,30}([-_][A-Za-z0-9]{1,30}){0,5}", name):
        raise InputError(f"'{name}' is no plugin name. Use letters, digits and hyphens, as in my-method.")
    if kind in ("quote-kind", "curve-instrument"):
        name = name.upper()  # it is the first part of a key
    if name in [entry.plugin.name for entry in installed().entries(kind)]:
        raise InputError(f"There is already a {kind} '{name}'. Choose another name.")
    if folder.exists():
        raise InputError(f"{folder} exists, and was left as it is. Choose another name.")
    words = re.split("[-_]", name.lower())
    values = {
        "name": name,
        "kind": kind,
        "module": f"tenorline_{'_'.join(words)}_plugin",
        "Class": "".join(map(str.capitalize, words)) + "Plugin",
        "api": str(API_VERSION),
        "use": Template(_USES[kind]).substitute(name=name),
        "command": _COMMANDS.get(kind, "run mine"),
    }
    targets = {
        kind: f"{values['module']}.py",
        "pyproject": "pyproject.toml",
        "readme": "README.md",
        "test": f"test_{values['module']}.py",
    }
    folder.mkdir()
    for template, target in targets.items():
        text = files("tenorline").joinpath("templates", "plugin", f"{template}.txt").read_text("utf-8")
        (folder / target).write_text(Template(text).substitute(values), "utf-8")
