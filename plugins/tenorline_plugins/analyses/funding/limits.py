"""What the market's limits cost: initial margin, the capacity for hedges and the effect of supply."""

from collections.abc import Mapping

from tenorline.arrays import Floats
from tenorline.extend import Finding, Result, Table
from tenorline.funding import as_hedged, hedged_balance
from tenorline_plugins.analyses.funding.comparison import CostComparison
from tenorline_plugins.analyses.funding.study import Study

_TITLES = {
    "margin_cost": "Cost of initial margin",
    "capacity_cost": "Cost of the hedge capacity",
    "supply_cost": "Cost of supply",
    "peak_margin": "Largest margin, at today's exchange rates",
}
# A market that takes less of the wanted hedge was given in millions or billions.
_LEAST_GRANTED = 1e-3


def limits(findings: CostComparison, study: Study, without: Mapping[str, Floats], spots: Mapping[str, float]) -> Result:
    """`without` has the strategies' values without each limit. `spots` are today's prices of the currencies."""
    money, terms, rows, notes, flags = findings.money, study.terms, [], [], []
    settings = findings.settings
    columns: dict[str, list[str]] = {}
    for row, (name, legs) in enumerate(study.strategies.items()):
        values = findings.outcome.values[row, : findings.detail_paths]
        record = {f"{limit}_cost": float((values - other[row]).mean()) for limit, other in without.items()}
        hedged = as_hedged(legs, terms, spots)
        if terms.margin:
            peak = hedged_balance(hedged, study.years).max()
            record["peak_margin"] = terms.margin * terms.amount * spots[terms.amount_currency] * peak
        wanted, share = (sum(leg.share * leg.hedge_ratio for leg in each) for each in (legs, hedged))
        rows += money.rows("", name, record)
        rows.append({"name": "hedged_share", "subject": name, "value": share, "unit": None})
        columns[" "] = [*(_TITLES[key] for key in record), "Share of the sum that is hedged (%)"]
        columns[name] = [*money.cells(list(record.values())), f"{100 * share:.1f}"]
        if share < wanted - 1e-9:
            notes.append(f"`hedge_capacity` lets {name} hedge {share:.1%} of the sum, not {wanted:.1%}.")
        if 0 < share < _LEAST_GRANTED * wanted:
            text = f"`hedge_capacity` leaves {name} almost unhedged. Give it in units of the currency, such as 15e9."
            flags.append(Finding(text, "suspect-unit", "hedge_capacity"))
    if terms.hedge_capacity and not terms.keep_strike and (settings.assumptions or settings.assumption_pairs):
        notes.append("The reading hedge_roll = keep needs swaps for the loan's life, which `hedge_capacity` may deny.")
    caption = f"Each cost is the mean present value less that without the limit.{findings.on_detail}"
    table = Table(f"The market's limits ({money.unit})", columns, caption)
    return Result({"metrics": rows}, flags=flags, notes=notes, figures=[table])
