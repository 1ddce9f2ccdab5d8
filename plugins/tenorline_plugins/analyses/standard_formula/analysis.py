import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from tenorline.extend import Analysis, Context, File, Result, Selector, Table
from tenorline_plugins.analyses.results import Row, combined
from tenorline_plugins.analyses.standard_formula.balance_sheet import BalanceSheet
from tenorline_plugins.analyses.standard_formula.interest import InterestRisk, interest_result
from tenorline_plugins.analyses.standard_formula.market import market_result
from tenorline_plugins.analyses.standard_formula.risk_free import unlike_adjustments
from tenorline_plugins.analyses.standard_formula.settings import Regime, StandardFormulaSettings

_HEADINGS = {"scr": "Requirement: {}", "loss": "Loss, rates {}", "risk_margin": "Risk margin"}


class StandardFormula(Analysis):
    """An insurer's capital for market risk by the standard formula of Solvency II, under the rules of 2016 or 2027."""

    name = "standard-formula"
    Settings = StandardFormulaSettings
    examples = ({"portfolio": "book", "curves": ["curve"], "regime": "2016"},)

    def needs(self, settings: StandardFormulaSettings, date: dt.date) -> Sequence[Selector]:
        # A curve's own quotes tell whether its rates are EIOPA's.
        return [*settings.selectors(rebuild=True), *([File(settings.ratings)] if settings.ratings else [])]

    def run(self, context: Context) -> Result:
        context = context.with_settings(context.settings.on(context.date))
        settings: StandardFormulaSettings = context.settings
        results = {regime: _under(regime, context) for regime in settings.regimes(context.date)}
        leading, *others = results
        doubts = list(unlike_adjustments(context)) if others else []
        labelled = [_labelled(result, regime, bool(others)) for regime, result in results.items()]
        whole = combined([_summary(results), *labelled])
        notes = [f"The metrics follow the rules of {leading}.", *whole.notes]
        return replace(
            whole,
            tables={"metrics": results[leading].tables["metrics"], "results": whole.tables["results"]},
            flags=list(dict.fromkeys([*whole.flags, *doubts])),
            notes=list(dict.fromkeys(notes)),
        )


def _under(regime: Regime, context: Context) -> Result:
    sheet = BalanceSheet.of(context, regime)
    interest = InterestRisk.of(sheet, context.settings)
    notes = [note for side in sheet.sides for note in side.book.notes]
    return combined(
        [
            interest_result(sheet, interest, context.settings),
            market_result(sheet, interest, context),
            Result(notes=notes),
        ]
    )


def _labelled(result: Result, regime: Regime, side_by_side: bool) -> Result:
    """Every row of `results` names its regime, and the metrics are among them."""
    rows: list[Row] = [
        row | {"dimensions": {**(row.get("dimensions") or {}), "regime": regime}}
        for row in (*result.tables["metrics"], *result.tables["results"])
    ]
    suffix = f", rules of {regime}" if side_by_side else ""
    figures = [replace(figure, title=figure.title + suffix) for figure in result.figures]
    return replace(result, tables={"results": rows}, figures=figures)


def _summary(results: Mapping[Regime, Result]) -> Result:
    figures: dict[Regime, dict[str, float]] = {}
    for regime, result in sorted(results.items()):
        rows = {(row["name"], row["subject"]): row for row in result.tables["metrics"]}
        figures[regime] = {name.capitalize(): rows[name, "total"]["value"] for name in ("assets", "liabilities")}
        for wanted in ("loss", "scr", "risk_margin"):
            chosen = {subject: row["value"] for (name, subject), row in rows.items() if name == wanted}
            figures[regime] |= {_HEADINGS[wanted].format(subject): value for subject, value in chosen.items()}
    headings = list(figures[regime])
    columns: dict[str, Any] = {"Figure": headings}
    columns |= {f"Rules of {regime}": [of[heading] for heading in headings] for regime, of in figures.items()}
    if len(figures) > 1:
        columns["Change"] = [round(figures["2027"][heading] - figures["2016"][heading], 6) + 0 for heading in headings]
    caption = "A gain is a negative loss. Liabilities are without the risk margin."
    return Result(figures=[Table(f"Standard formula ({rows['scr', 'interest']['unit']})", columns, caption)])
