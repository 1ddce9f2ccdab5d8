"""A valuation by group of trades, and by position in a bond."""

from collections.abc import Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import UNTAGGED, Context, Groups, Table, are_closed, bonds_held
from tenorline.pricing import TOTAL
from tenorline.risk import QuoteMoves, ladder_order
from tenorline_plugins.analyses.portfolio.ladders import NOISE, Ladder
from tenorline_plugins.analyses.portfolio.valuation_risk import ValuationReport

_MOST_POSITIONS, _MOST_COLUMNS = 200, 12


def add_group_values(report: ValuationReport, groups: Groups) -> None:
    """Each group's value and parallel risk, in the currency of the totals."""
    columns = {}
    for name, heading in (("value", "Value"), ("parallel_risk", "Parallel risk (+1 bp)")):
        if name in report.measures:
            columns[heading] = groups.sums(report.measures[name] * report.rates)
            report.results += groups.rows(f"group_{name}", {TOTAL: columns[heading]}, report.currency)
    columns["Trades"] = np.bincount(groups.places)
    report.figures[:0] = groups.tables(f"Value ({report.currency})", columns)


def add_group_key_rates(report: ValuationReport, groups: Groups, ladders: Sequence[Ladder]) -> None:
    """From each chunk's ladder."""
    _add_risks(report, groups, _summed(report, groups, ladders), "group_key_rate_risk", "Key rate")


def add_group_quote_risk(report: ValuationReport, groups: Groups, ladders: Sequence[Ladder]) -> None:
    """As in the total, the risk to an FX rate includes that of converting the group's value."""
    risks, moves = _summed(report, groups, ladders), QuoteMoves(report.market)
    for currency in sorted(set(report.book.currencies) - {report.currency}):
        held = groups.sums(report.measures["value"] * (report.book.currencies == currency))
        for key, of_unit in zip(moves.keys, moves.conversion({currency: 1.0}, report.currency), strict=True):
            if of_unit:
                risks[key] = risks.get(key, 0) + of_unit * held
    _add_risks(report, groups, risks, "group_quote_risk", "Quote")


def _summed(report: ValuationReport, groups: Groups, ladders: Sequence[Ladder]) -> dict[str, Floats]:
    """By key, each group's risk in the currency of the totals."""
    places = {label: place for place, label in enumerate(groups.labels)}
    risks: dict[str, Floats] = {}
    for ladder in ladders:
        of_chunk = np.zeros((len(groups), len(ladder.keys)))
        for (label, currency), risk in ladder.by_group.items():
            of_chunk[places[label]] += report.market.fx(currency, report.currency) * risk
        for key, risk in zip(ladder.keys, of_chunk.T, strict=True):
            risks[key] = risks.get(key, 0) + risk
    return risks


def _add_risks(report: ValuationReport, groups: Groups, risks: dict[str, Floats], name: str, heading: str) -> None:
    """A key on which groups cancel stays, though the total has no risk to it."""
    noise = NOISE * (np.abs(report.book.notionals) * report.rates).max()
    if not (
        risks := {key: risks[key] for key in sorted(sorted(risks), key=ladder_order) if abs(risks[key]).max() > noise}
    ):
        return
    report.results += [row for row in groups.rows(name, risks, report.currency) if abs(row["value"]) > noise]
    table = np.array(list(risks.values())).T
    shown = np.sort(np.argsort(-np.abs(table).sum(1), kind="stable")[:_MOST_COLUMNS])
    names = groups.names
    # A tag's value must not take the place of another column.
    headings = [names[n] + (" (group)" if names[n] in (heading, "Total", "Other groups") else "") for n in shown]
    columns = {heading: list(risks), **dict(zip(headings, table[shown], strict=True))}
    if len(shown) < len(groups):
        columns["Other groups"] = np.delete(table, shown, 0).sum(0)
    about = f"The change in value in {report.currency}, for the bump of each {heading.lower()}."
    report.figures.append(
        Table(f"Risk by {heading.lower()} and {groups.title}", columns | {"Total": table.sum(0)}, about)
    )


def add_positions(report: ValuationReport, context: Context) -> None:
    """The lots of each bond together, in its own currency. One that is worth nothing, as it has matured, is no lot."""
    book, measures = report.book, report.measures
    bonds = bonds_held(book.trades, context)
    if not (lots := np.flatnonzero((bonds != UNTAGGED) & (measures["value"] != 0))).size:
        return
    names, firsts, places = np.unique(bonds[lots], return_index=True, return_inverse=True)
    held = ~are_closed(book.trades, context.date)
    columns = {"Bond": names, "Currency": book.currencies[lots[firsts]]}
    columns["Lots"] = np.bincount(places[held[lots]], minlength=len(names))
    amounts = {"Net face": book.notionals * held, "Value": measures["value"]}
    amounts |= {"Parallel risk (+1 bp)": measures["parallel_risk"]} if "parallel_risk" in measures else {}
    columns |= {heading: np.bincount(places, amount[lots]) for heading, amount in amounts.items()}
    sizes = np.abs(columns["Value"]) * report.rates[lots[firsts]]
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_POSITIONS])
    about = "In each bond's own currency. Values are net of any price that is still to be paid or received."
    if len(shown) < len(names):
        about += f" The {len(shown)} largest of {len(names):,}; the view `positions` has all."
    report.figures.append(Table("Positions by bond", {name: cells[shown] for name, cells in columns.items()}, about))
