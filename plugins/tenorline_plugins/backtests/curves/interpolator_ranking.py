"""The summary of the backtest `interpolators`: six criteria, and the mean of the ranks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from tenorline.extend import Result, Table, metrics
from tenorline_plugins.backtests.curves import held_out_scores
from tenorline_plugins.backtests.curves.held_out_scores import HeldOutScores, leaders, listed, misses_bp, ranks, rms

if TYPE_CHECKING:
    import pandas as pd


class Criterion(NamedTuple):
    """How a criterion is shown: its figure times `scale` stands under `heading`, or before `unit` in a sentence."""

    title: str
    heading: str
    scale: float
    praise: str
    unit: str


CRITERIA = {
    "rmse_bp": Criterion("Error", "RMSE (bp)", 1, "the lowest error on unseen quotes", " bp"),
    "hedge_error_bp": Criterion("Hedge", "Hedge (bp)", 1, "the lowest next-day hedge error", " bp"),
    "smoothness": Criterion("Smoothness", "Z × 10⁴", 1e4, "the smoothest forwards", " (Z × 10⁴)"),
    "negative_forwards": Criterion(
        "Negative forwards", "Negative (%)", 100, "the fewest dates with a negative forward", "%"
    ),
    "stability": Criterion("Stability", "M", 1, "the mildest response to a node", " bp per bp"),
    "leak": Criterion("Locality", "Leak", 1, "the least leak past a node's neighbours", " bp per bp"),
}
UNITS = {"dates_won": "share", "negative_forwards": "share", "least_forward": "rate"}
UNITS |= dict.fromkeys(("stability", "leak"), "bp per bp")
_ROUNDING = 1e-10


def summary(steps: "pd.DataFrame", methods: Sequence[str]) -> Result:
    """The methods ranked by each criterion that the steps allow, and overall."""
    scores = HeldOutScores(steps, methods)
    figures, notes = scores.figures(), scores.notes()

    def daily(name: str) -> "pd.DataFrame":
        rows = steps[steps["name"] == name]
        return held_out_scores.side_by_side(rows, rows["realised"], scores.subjects)

    hedged = misses_bp(steps[steps["name"].str.startswith("hedge ")], scores.subjects)
    if len(hedged):
        figures["hedge_error_bp"] = rms(hedged)
    else:
        notes.append("No hedge is scored, as that needs the same quotes on the next stored date.")
    least = daily("least_forward")
    if len(least):
        figures["least_forward"], figures["negative_forwards"] = least.min(), (least < -_ROUNDING).mean()
        figures = figures.assign(**{name: daily(name).mean() for name in ("smoothness", "stability", "leak")})
    else:
        notes.append("No date has the shape of every method measured. Start `span` earlier, or change `methods`.")

    measured = [name for name in CRITERIA if name in figures]
    shown = figures[measured].apply(lambda column: CRITERIA[column.name].scale * column)
    places = shown.apply(ranks)
    figures["mean_rank"] = places.mean(axis=1)
    figures["rank"] = ranks(figures["mean_rank"])
    overall = figures["mean_rank"].sort_values(kind="stable")
    verdict = (
        f"{_who(overall)} the best mean rank over {len(shown.columns)} criteria, {overall.iloc[0]:.1f} of "
        f"{len(overall)}; {_who(figures['rmse_bp'])} the lowest error on unseen quotes."
    )
    columns = {"Method": list(overall.index), "Mean rank": overall.round(1)}
    digits = shown.round(held_out_scores.DECIMALS).map(lambda figure: float(f"{figure:.3g}"))
    columns |= {CRITERIA[name].heading: digits[name][overall.index] for name in shown}
    rows = scores.counts() + metrics(hedged_quotes=len(hedged), unhedged_quotes=len(scores.errors) - len(hedged))
    rows += metrics(unit="dates", unmeasured_steps=steps["date"].nunique() - len(least))
    rows += held_out_scores.metric_rows(figures.join(places.add_suffix("_rank")), UNITS)
    by_maturity, heat_map = scores.by_maturity("Interpolator")
    return Result(
        {"metrics": rows, "results": by_maturity},
        flags=scores.flags(),
        notes=[verdict, *notes],
        figures=[Table("Interpolators ranked", columns, verdict), _verdicts(shown), heat_map, *scores.through_time()],
    )


def _who(figures: "pd.Series") -> str:
    best = leaders(figures)
    if len(best) == 1:
        return f"{best[0]} has"
    return "all methods share" if len(best) == len(figures) else f"{listed(best)} share"


def _verdicts(shown: "pd.DataFrame") -> Table:
    def sentence(figures: "pd.Series", criterion: Criterion) -> str:
        all_tie = len(leaders(figures)) == len(figures)
        worst = "" if all_tie else f", against {figures.max():.3g} for {figures.idxmax()} at worst"
        return f"{_who(figures)} {criterion.praise}: {round(figures.min(), 6):.3g}{criterion.unit}{worst}."

    verdicts = [sentence(shown[name], CRITERIA[name]) for name in shown]
    columns = {"Criterion": [CRITERIA[name].title for name in shown], "Verdict": verdicts}
    return Table("The best by each criterion", columns, "Lower is better in each, and the mean rank weighs them alike.")
