"""Curve builders ranked by how they price quotes that they have not seen (as in Bliss, 1997)."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, field_validator

from tenorline.curves import Curve
from tenorline.extend import Backtest, Context, Figure, Names, Result, Selector, Settings, Table, Upstream, metrics
from tenorline_plugins.backtests.curves import held_out, held_out_scores
from tenorline_plugins.backtests.curves.held_out import CurveUnderTest, step_row
from tenorline_plugins.backtests.curves.held_out_scores import HeldOutScores, leaders, listed, misses_bp, ranks, rms

if TYPE_CHECKING:
    import pandas as pd

FORWARD_STARTS = np.array([0.5, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 15, 20, 25])
FORWARD_YEARS = 0.25


class CurveFitSettings(Settings):
    curves: Names = Field(min_length=1, max_length=20)
    """The curve jobs to compare, or single curves by a full name such as eur.6m."""
    ends: bool = False
    """Also leave out the shortest and the longest quote, whose prices are then extrapolated."""

    @field_validator("curves")
    @classmethod
    def _distinct(cls, curves: tuple[str, ...]) -> tuple[str, ...]:
        if twice := [name for name in curves if curves.count(name) > 1]:
            raise ValueError(f"{twice[0]} is listed twice. Remove one.")
        return curves


class CurveFit(Backtest):
    """Which curve job best prices a quote that it has not seen, and whose forwards are steadiest from day to day?"""

    name = "curve-fit"
    Settings = CurveFitSettings
    headline = ("rmse_bp", "median_error_bp", "worst_error_bp", "forward_move_bp")
    # Other rivals mean other common quotes.
    ranked_by, alike = "rmse_bp", ("curves", "ends")
    example_config = "\n".join(
        f'[curves.{name}]\nuse = "{use}"\nmarket = "PL-GOVT"'
        for name, use in (("smooth", "svensson"), ("exact", "bond-bootstrap"))
    )
    examples = ({"curves": ["smooth", "exact"]}, {"curves": ["curve"], "ends": True})

    def horizon(self, settings: CurveFitSettings) -> Sequence[int]:
        return held_out.HORIZONS

    def needs(self, settings: CurveFitSettings, date: dt.date) -> Sequence[Selector]:
        return [held_out.rebuildable(name) for name in settings.curves]

    def outcome_needs(self, settings: CurveFitSettings, date: dt.date) -> Sequence[Selector]:
        return [Upstream(name) for name in settings.curves]

    def predict(self, context: Context) -> Result:
        settings: CurveFitSettings = context.settings
        subjects = [CurveUnderTest(context, name) for name in settings.curves]
        keys, rows = held_out.quotes_to_hold_out(subjects, settings.ends)
        for subject in subjects:
            rows += [quote.row(subject.name) for quote in subject.held_out(keys)]
            forwards = _forwards(subject.curves)
            rows += [step_row(subject.name, name, rate, years=start) for name, (start, rate) in forwards.items()]
        return Result({"backtest_steps": rows})

    def score(self, statement: Result, context: Context, outcome: Context) -> Sequence[float]:
        if not outcome.horizon:
            return held_out.known_today(statement)
        settings: CurveFitSettings = context.settings
        later: dict[tuple[str, str], float] = {}
        for subject in settings.curves:
            run = outcome.run(subject)
            if run.date == outcome.date:
                forwards = _forwards(held_out.named_curves(run, subject))
                later |= {(subject, name): rate for name, (_, rate) in forwards.items()}
        return [later.get((row["subject"], row["name"]), np.nan) for row in statement.tables["backtest_steps"]]

    def summarise(self, settings: CurveFitSettings, steps: "pd.DataFrame") -> Result:
        scores = HeldOutScores(steps, settings.curves)
        figures = scores.figures()
        figures["rank"] = ranks(figures["rmse_bp"])
        tables: list[Figure] = [_ranking(scores, figures)]
        moves = misses_bp(steps[steps["name"].str.startswith("forward ")], scores.subjects)
        if len(moves):
            figures["forward_move_bp"], figures["worst_forward_move_bp"] = rms(moves), moves.abs().max()
            tables.append(_stability(figures))
        by_maturity, heat_map = scores.by_maturity("Curve")
        rows = scores.counts() + metrics(compared_forwards=len(moves))
        rows += held_out_scores.metric_rows(figures, {"dates_won": "share"})
        notes, shown = [scores.verdict(), *scores.notes()], [*tables, heat_map, *scores.through_time()]
        return Result({"metrics": rows, "results": by_maturity}, flags=scores.flags(), notes=notes, figures=shown)


def _forwards(curves: Mapping[str, Curve]) -> dict[str, tuple[float, float]]:
    """The start and the rate of each 3-month forward within a curve's reach."""
    forwards: dict[str, tuple[float, float]] = {}
    for full, curve in curves.items():
        starts = FORWARD_STARTS[curve.last >= FORWARD_STARTS + FORWARD_YEARS]
        rates = (curve.extended(starts + FORWARD_YEARS)[0] - curve.extended(starts)[0]) / FORWARD_YEARS
        which = f"{full.partition('.')[2]} " if len(curves) > 1 else ""
        forwards |= {f"forward {which}{start:g}Y": (start, rate) for start, rate in zip(starts, rates, strict=True)}
    return forwards


def _ranking(scores: HeldOutScores, figures: "pd.DataFrame") -> Table:
    columns = {
        "Curve": scores.subjects,
        "RMSE (bp)": figures["rmse_bp"].round(2),
        "Median (bp)": figures["median_error_bp"].round(2),
        "Worst (bp)": figures["worst_error_bp"].round(1),
        "Bias (bp)": figures["bias_bp"].round(2),
        "Dates won (%)": (100 * figures["dates_won"]).round().astype(int),
        "Unpriced": scores.tested - scores.priced[scores.subjects],
    }
    return Table("Curves ranked by leave-one-out error", columns, scores.verdict())


def _stability(figures: "pd.DataFrame") -> Table:
    ordered = figures.sort_values("forward_move_bp", kind="stable")
    moves = ordered["forward_move_bp"]
    worst = ordered["worst_forward_move_bp"]
    columns = {"Curve": list(ordered.index), "RMS move (bp)": moves.round(2), "Worst move (bp)": worst.round(1)}
    steadiest = "are the steadiest, and " if len(moves) > 1 else ""
    verdict = (
        f"The 3-month forwards of {listed(leaders(moves))} {steadiest}move by {moves.iloc[0]:.3g} bp (RMS) "
        "from one stored date to the next."
    )
    return Table("Curves ranked by day-to-day stability", columns, verdict)
