import datetime as dt
from collections.abc import Sequence

from tenorline.extend import Analysis, Context, Result, Selector
from tenorline_plugins.analyses.irrbb import checks, report
from tenorline_plugins.analyses.irrbb.changes import changes_result, opening_needs
from tenorline_plugins.analyses.irrbb.gap_report import gap_result
from tenorline_plugins.analyses.irrbb.income_report import income_result
from tenorline_plugins.analyses.irrbb.measuring import measured_book
from tenorline_plugins.analyses.irrbb.outcome import Outcome
from tenorline_plugins.analyses.irrbb.settings import BASE, IrrbbSettings
from tenorline_plugins.analyses.results import combined, with_rows


class Irrbb(Analysis):
    """A banking book's change in economic value and in income under the supervisory shocks, and the outlier tests."""

    name = "irrbb"
    Settings = IrrbbSettings
    examples = (
        {"portfolio": "book", "curves": ["curve"], "tier1": 1e6},
        {
            "portfolio": "book",
            "curves": ["curve"],
            "tier1": 1e6,
            "method": "bucketed",
            "shocks": {"twist": {"bp_at": {"2Y": -10, "10Y": 10}}},
        },
    )

    def needs(self, settings: IrrbbSettings, date: dt.date) -> Sequence[Selector]:
        # The shocks find each index's currency among the inputs of its curve.
        selectors = settings.selectors(rebuild=True)
        return [*selectors, *opening_needs(settings, selectors)]

    def run(self, context: Context) -> Result:
        context = context.with_settings(context.settings.on(context.date))
        settings: IrrbbSettings = context.settings
        market = context.market(*settings.curves)
        book, measured = measured_book(context, market)
        rates = {code: market.fx(code, measured.currency) for code in measured.eve.by_currency}
        by_month = {
            name: {code: cases[case] for code, cases in measured.by_month.items()}
            for case, name in enumerate([BASE, *settings.scenarios])
        }
        outcome = Outcome.of(measured, settings)
        parts = [
            report.outlier_tests(outcome, measured.currency),
            report.by_scenario(measured, outcome, settings),
            changes_result(context, market, measured),
            report.by_currency(measured, outcome),
            gap_result(measured.gaps, rates, measured.currency),
            income_result(by_month, rates, measured.currency, BASE),
            report.by_group(book, measured, settings),
            report.largest_positions(book, measured, outcome, settings),
        ]
        whole = combined(parts)
        results = with_rows(report.position_columns(book, measured, settings), whole.tables["results"])
        return Result(
            {"metrics": whole.tables["metrics"], "results": results},
            flags=[*checks.doubts(measured, outcome, settings), *whole.flags],
            notes=[*book.notes, *checks.choices(measured, outcome, settings), *whole.notes],
            figures=whole.figures,
            alerts=list(report.outlier_alerts(outcome)),
        )
