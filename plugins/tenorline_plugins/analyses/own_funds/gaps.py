"""How own funds follow rates: by duration and key rate, and through the UFR and the volatility adjustment."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.errors import name_some
from tenorline.extend import Bars, Chart, Result, Table, metrics
from tenorline.risk import KeyRates, total_risk
from tenorline_plugins.analyses.own_funds.position import Position, Side
from tenorline_plugins.analyses.own_funds.settings import OwnFundsSettings
from tenorline_plugins.analyses.results import Row, combined

BASIS_POINT = 1e-4
_HEADINGS = {
    "asset_key_rate": "Assets",
    "liability_key_rate": "Best estimate",
    "key_rate_gap": "Gap",
    "liquid_key_rate_gap": "Gap, UFR held",
}


class _Ladder(NamedTuple):
    """One currency's changes for 1 bp at each key. `liquid` is the best estimate's if it is extrapolated again."""

    assets: Floats
    best_estimate: Floats
    liquid: Floats | None

    def by_name(self) -> dict[str, Floats]:
        ladders = [self.assets, self.best_estimate, self.assets - self.best_estimate]
        return dict(
            zip(_HEADINGS, ladders if self.liquid is None else [*ladders, self.assets - self.liquid], strict=False)
        )


def gaps_result(position: Position, settings: OwnFundsSettings) -> Result:
    keys, ladders = settings.key_years, {}
    for code in sorted({*position.assets.curves, *position.liabilities.curves}):
        assets, owed = (_key_rates(side, code, keys) for side in (position.assets, position.liabilities))
        ladders[code] = _Ladder(assets, 0 - owed, _liquid_key_rates(position, code, keys))
    parts = [_by_key(ladder, code, position.currency, settings) for code, ladder in ladders.items()]
    return combined([_durations(position, ladders), *parts])


def _key_rates(side: Side, code: str, keys: list[float]) -> Floats:
    moves = [KeyRates(side.market, name, keys) for name in side.curves.get(code, ())]
    return sum((total_risk(side.book, side.market, each, side.currency) for each in moves), np.zeros(len(keys)))


def _liquid_key_rates(position: Position, code: str, keys: list[float]) -> Floats | None:
    """Any other curve of the liabilities, such as one that projects an index, moves as a whole."""
    side = position.liabilities
    if code not in side.curves:
        return np.zeros(len(keys))
    if code not in position.extrapolated:
        return None

    def worth(shifts: Floats) -> float:
        others = {name: side.market.curves[name].shifted(keys, shifts) for name in side.curves[code]}
        again = position.refitted(lambda own, c: c.with_liquid(c.basic.shifted(keys, shifts)) if own == code else c)
        return side.worth(side.market.replacing(others | {position.markets.jobs[code]: again[code]}))

    return np.array([worth(-shifts) - worth(shifts) for shifts in BASIS_POINT * np.eye(len(keys))]) / 2


def _durations(position: Position, ladders: Mapping[str, _Ladder]) -> Result:
    currency, values = position.currency, (position.total_assets, position.best_estimate)
    assets = sum(float(ladder.assets.sum()) for ladder in ladders.values())
    owed = sum(float(ladder.best_estimate.sum()) for ladder in ladders.values())
    per_bp = {"assets": assets, "best_estimate": owed, "own_funds": assets - owed}
    years = {
        subject: -per_bp[subject] / (BASIS_POINT * value)
        for subject, value in zip(per_bp, values, strict=False)
        if value > 0
    }
    rows = [row for subject, value in per_bp.items() for row in metrics(subject, currency, change_per_bp=value)]
    rows += [row for subject, value in years.items() for row in metrics(subject, "years", duration=value)]
    caption = "Before the risk margin and tax. Every zero rate rises, in all currencies and in the extrapolated part."
    if "assets" in years:
        gap = (owed - assets) / (BASIS_POINT * position.total_assets)
        rows += metrics(unit="years", duration_gap=gap)
        caption += f" The duration gap is {gap:+.2f} years; if it is negative, a fall in rates costs own funds."
    liquid = [ladder.liquid.sum() for ladder in ladders.values() if ladder.liquid is not None]
    if len(liquid) == len(ladders):
        rows += metrics("own_funds", currency, liquid_change_per_bp=assets - sum(liquid))
        caption += f" With the UFR held, 1 bp changes own funds by {assets - sum(liquid):+,.2f}."
    columns = {
        "Item": ["Assets", "Best estimate", "Own funds"],
        "Value": [*values, position.own_funds],
        "Change for +1 bp": list(per_bp.values()),
        "Duration (years)": [f"{years[subject]:.2f}" if subject in years else "" for subject in per_bp],
    }
    return Result({"metrics": rows}, figures=[Table(f"Own funds ({currency})", columns, caption)])


def _by_key(ladder: _Ladder, code: str, currency: str, settings: OwnFundsSettings) -> Result:
    by_name, tenors = ladder.by_name(), settings.key_rates
    rows = [
        {"name": name, "subject": code, "x": years, "dimensions": {"tenor": tenor}, "value": value, "unit": currency}
        for name, values in by_name.items()
        for years, tenor, value in zip(settings.key_years, tenors, values.tolist(), strict=True)
    ]
    shown = {_HEADINGS[name]: values for name, values in by_name.items()}
    columns = {heading: np.append(values, values.sum()).round(4) + 0 for heading, values in shown.items()}
    caption = "With the UFR held, only the liquid part of the liabilities' curve moves, and is extrapolated again."
    title = f"Key-rate gaps in {code}"
    figures: list[Table | Chart] = [
        Table(f"{title} ({currency} for +1 bp)", {"Tenor": [*tenors, "total"], **columns}, caption)
    ]
    if ladder.best_estimate.any():
        bars = [Bars(heading, tenors, values) for heading, values in shown.items() if heading.startswith("Gap")]
        figures.append(Chart(title, "Key rate", f"Change in own funds for +1 bp ({currency})", bars))
    return Result({"results": rows}, figures=figures)


def parameters_result(position: Position, settings: OwnFundsSettings) -> Result:
    """Assets have market values, which neither parameter moves."""
    rows: list[Row] = []
    changes, currency = {}, position.currency
    for subject, label, curves in _cases(position, settings):
        changes[label] = position.liabilities.worth(position.discounting_on(curves)) - position.liabilities.value
        rows += metrics(subject, currency, sensitivity=changes[label])
    moves = np.array(list(changes.values()))
    columns = {"Case": list(changes), "Best estimate": position.best_estimate - moves}
    columns |= {"Own funds": position.own_funds + moves, "Change": moves.round(6) + 0}
    table = Table(f"The UFR and the volatility adjustment ({currency})", columns, "Assets keep their values.")
    notes = []
    if fixed := [code for code in position.liabilities.curves if code not in position.extrapolated]:
        notes.append(
            f"The rates in {name_some(fixed)} cannot be extrapolated again, so no move of the UFR or the adjustment is "
            "given. Build their curve with smith-wilson or solvency-2027."
        )
    return Result({"metrics": rows}, notes=notes, figures=[table])


def _cases(position: Position, settings: OwnFundsSettings) -> Iterator[tuple[str, str, dict[str, Curve]]]:
    codes = position.liabilities.curves
    if len(position.extrapolated) == len(codes):
        for way, bp in (("up", settings.ufr_bp), ("down", -settings.ufr_bp)):
            yield f"ufr_{way}", f"UFR {bp:+g} bp", _moved(position, bp, 0)
        for way, bp in (("up", settings.adjustment_bp), ("down", -settings.adjustment_bp)):
            yield f"adjustment_{way}", f"Adjustment {bp:+g} bp", _moved(position, 0, bp)
    yield "no_adjustment", "No adjustment", {code: position.markets.risk_free[code].base.basic for code in codes}


def _moved(position: Position, ufr_bp: float, adjustment_bp: float) -> dict[str, Curve]:
    ufr, adjustment = ufr_bp * BASIS_POINT, adjustment_bp * BASIS_POINT
    return position.refitted(lambda _, c: c.with_ufr(c.ufr + ufr).with_adjustment(c.adjustment + adjustment))
