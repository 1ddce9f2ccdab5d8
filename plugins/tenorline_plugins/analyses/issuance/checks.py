"""What makes a study of issuance doubtful, and what it had to assume."""

from collections.abc import Iterator

import numpy as np

from tenorline.debt import DebtStock
from tenorline.errors import name_some
from tenorline.extend import Finding
from tenorline.market.checks import bp_as_decimals
from tenorline_plugins.analyses.issuance.moves import Moves
from tenorline_plugins.analyses.issuance.outlook import Outlook
from tenorline_plugins.analyses.issuance.settings import IssuanceSettings

_LEAST_IN_THE_TAIL = 25
_WIDEST_GAP = 0.2


def percent_doubts(settings: IssuanceSettings) -> Iterator[Finding]:
    """0.5 for 0.5% is within the settings' bounds. Rates are held against growth, so high inflation raises no flag."""
    changes = {"primary_deficit_to_gdp": settings.primary_deficit_to_gdp or (0,)}
    for name, shock in settings.shocks.items():
        changes |= {f"shocks.{name}.{key}": (getattr(shock, key),) for key in ("growth", "deficit")}
        for currency, factor in shock.fx.items():
            if factor <= 0.5:
                text = f"`shocks.{name}.fx.{currency}` makes {currency} {1 - factor:.0%} cheaper. It is a factor: "
                yield Finding(f"{text}write 1.3 for 30% dearer.", "suspect-unit", f"shocks.{name}.fx.{currency}")
    rates = {"inflation": settings.inflation, "bill_yield": (settings.bill_yield or 0,)}
    rates |= {f"sources.{name}.yields": source.yields for name, source in settings.sources.items()}
    for key in ("rates", "fx_growth", "foreign_inflation"):
        rates |= {f"{key}.{currency}": path for currency, path in getattr(settings, key).items()}
    large = {key: size for key, path in changes.items() if abs(size := max(path, key=abs)) > _WIDEST_GAP}
    large |= {key: max(path) for key, path in rates.items() if path and max(path) > max(settings.growth) + _WIDEST_GAP}
    if settings.inflation and max(settings.growth) > max(settings.inflation) + _WIDEST_GAP:
        large["growth"] = max(settings.growth)
    for key, size in large.items():
        text = f"`{key}` is {size:.0%}. It is a decimal: write {size:g}% as {size / 100:g}."
        yield Finding(text, "suspect-unit", key)


def setting_doubts(outlook: Outlook, stock: DebtStock) -> Iterator[Finding]:
    settings = outlook.settings
    yield from bp_as_decimals(settings)
    yield from percent_doubts(settings)
    if not 0.005 < (ratio := stock.total / settings.gdp) < 4:
        text = f"The debt of {stock.total:,.0f} is {ratio:.3g} times `gdp`. Give both in one unit."
        yield Finding(text, "suspect-unit", "gdp")
    amounts = {"primary_deficit": settings.primary_deficit or (0,), "other_needs": settings.other_needs}
    for name, strategy in settings.strategies.items():
        amounts |= {f"strategies.{name}.drawings.{key}": drawn for key, drawn in strategy.drawings.items()}
    for key, values in amounts.items():
        if (size := max(map(abs, values)) / settings.gdp) and not 1e-4 < size < 0.5:
            text = f"`{key}` is {size:.2g} times `gdp`. Give it as an amount, in the same unit."
            yield Finding(text, "suspect-unit", key)
    rated = {*outlook.floating, *(s.currency for s in outlook.sources if not settings.sources[s.name].yields)}
    idle = [f"fx_growth.{currency}" for currency in settings.fx_growth if currency not in outlook.foreign]
    for name, shock in settings.shocks.items():
        idle += [f"shocks.{name}.fx.{currency}" for currency in shock.fx if currency not in outlook.foreign]
        idle += [f"shocks.{name}.rates_bp.{currency}" for currency in shock.rates_bp if currency not in rated]
    if idle:
        yield Finding(f"No debt or source depends on {name_some(idle)}. Check the currency.", "idle-setting", idle)


def risk_doubts(outlook: Outlook, moves: Moves, paths: int) -> Iterator[Finding]:
    """What stands still on random paths looks safe, and would be favoured."""
    settings = outlook.settings
    shared = {name for strategy in settings.strategies.values() for name in strategy.shares}
    shared.update(settings.frontier.shares if settings.frontier else ())
    # A special loan may well have a rate that is agreed beforehand.
    mixed = [source for source in outlook.sources if source.name in shared]
    rated = sorted({*outlook.floating, *(source.currency for source in mixed)})
    still = [f"the rates of {currency}" for currency in rated if currency not in moves.rates]
    still += [f"the price of {currency}" for currency in outlook.foreign if currency not in moves.fx]
    still += [f"the yield of {source.name}" for source in mixed if settings.sources[source.name].yields]
    if outlook.home in outlook.linked and "inflation" not in settings.uncertainty:
        still.append("inflation")
    still += [f"inflation in {currency}" for currency in outlook.linked if currency != outlook.home]
    if still:
        text = f"The paths hold no risk in {name_some(still, 10)}, so such debt looks safer than it is. Use a macro "
        yield Finding(f"{text}`model`, `uncertainty.inflation`, and `curve` for `yields`.", "risk-left-out", still)
    if paths * (1 - settings.level) < _LEAST_IN_THE_TAIL - 1e-9:
        enough = np.ceil(round(_LEAST_IN_THE_TAIL / (1 - settings.level), 3))
        text = f"With {paths:,} paths the tails and chances are rough. Raise `paths` to {enough:,.0f}."
        yield Finding(text, "few-scenarios", "paths")


def assumptions(outlook: Outlook, stock: DebtStock) -> Iterator[str]:
    settings, unknown = outlook.settings, np.isnan(stock.issue_yields)
    yield f"Steps are {settings.step}, and shares are of each step's borrowing."
    if settings.curves and settings.baseline == "unchanged":
        yield "In the baseline curves stay as they are today, which favours short debt if they slope up."
    if flat := [currency for currency in outlook.foreign if currency not in settings.fx_growth]:
        yield f"In the baseline the price of {name_some(flat)} stays as it is today."
    if count := (unknown & (stock.kinds == "bill")).sum():
        yield f"`bill_yield` stands in for the yield at issue of {count} of the bills."
    if (unknown & np.isin(stock.kinds, ("fixed", "indexed"))).any():
        yield "Bonds with no yield at issue count as sold at par."
