import datetime as dt
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from tenorline.arrays import Bools, Days, Floats
from tenorline.dates import BUSINESS_DAY, DAYS_A_YEAR, local_median, span_name
from tenorline.errors import count_of, name_some
from tenorline.extend import (
    NO_CARRY,
    Backtest,
    BookAtRisk,
    Chart,
    Context,
    Figure,
    Finding,
    Line,
    NettedBook,
    Points,
    Result,
    Selector,
    Table,
    Tail,
    VarSettings,
    book_for_totals,
    metrics,
    non_overlapping,
    scenario_doubts,
    short_curve_doubts,
)
from tenorline_plugins.backtests import coverage

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANCE = 0.05
LEFT_OUT = {"matured": "matured", "not_issued": "not yet issued"}
# A statement and its score follow each other, and share the compiled book.
_book_of = lru_cache(maxsize=1)(book_for_totals)


class VarCoverage(Backtest):
    """Is a portfolio's value at risk breached as often as its level says? Profit and loss is without carry."""

    name = "var-coverage"
    version = "3"
    Settings = VarSettings
    headline = ("steps", "breaches", "expected_breaches", "kupiec_p", "christoffersen_p", "pinball_loss")
    ranked_by = "pinball_loss"
    alike = ("portfolio", "holdings", "curve", "curves", "currency", "at_market", "level", "horizon", "roles")
    examples = (
        {"curve": "curve", "portfolio": "book", "history": 50, "level": 0.95},
        {"curve": "curve", "portfolio": "book", "history": 50, "level": 0.95, "method": "filtered"},
        {"curve": "curve", "portfolio": "book", "model": "model", "horizon": 2},
    )

    def horizon(self, settings: VarSettings) -> int:
        return settings.horizon

    def needs(self, settings: VarSettings, date: dt.date) -> Sequence[Selector]:
        return settings.selectors()

    def outcome_needs(self, settings: VarSettings, date: dt.date) -> Sequence[Selector]:
        return settings.day_needs()

    def predict(self, context: Context) -> Result:
        held = _book_of(context)
        scenarios = held.scenarios()
        tail = Tail.of(held.total_losses(scenarios), context.settings.level)
        rows = {"var": tail.var, "es": tail.shortfall} | {why: n for why, n in held.left_out().items() if n}
        if scenarios.step != BUSINESS_DAY:
            rows["horizon"] = context.settings.horizon * scenarios.step
        steps = {"subject": "total", "name": list(rows), "predicted": list(rows.values())}
        flags = scenario_doubts(context, scenarios, partial(_last_read, held))
        return Result({"backtest_steps": steps}, flags=flags, notes=held.notes)

    def score(self, statement: Result, context: Context, outcome: Context) -> Floats:
        """The loss, for both the VaR and the shortfall. The horizon and the counts of trades stay as they are."""
        held = _book_of(context)
        if np.isfinite(loss := held.realised_loss(outcome)):
            _check_outcome(held, context, outcome)
        stated = np.array(statement.tables["backtest_steps"]["predicted"], float)
        return np.where((np.arange(len(stated)) < 2) | np.isnan(loss), loss, stated)

    def summarise(self, settings: VarSettings, steps: "pd.DataFrame") -> Result:
        stated = steps[steps["name"] == "var"]
        var = non_overlapping(stated)
        tested = steps[steps["date"].isin(var["date"])]
        dates, (limits, losses) = var["date"].to_numpy("datetime64[D]"), var[["predicted", "realised"]].to_numpy().T
        breached, shortfalls = losses > limits, tested.loc[tested["name"] == "es", "predicted"].to_numpy(float)
        found, lights = _statistics(breached, settings.level), coverage.Lights.of(breached, settings.level)
        amounts = {"mean_var": limits.mean(), "pinball_loss": np.mean((losses - limits) * (settings.level - ~breached))}
        if breached.any():
            amounts["realised_shortfall"] = losses[breached].mean()
            amounts["predicted_shortfall"] = shortfalls[breached].mean()
        shares = {f"{zone}_share": share for zone, share in zip(coverage.ZONES, lights.shares(), strict=True)}
        rows = metrics(**found, traffic_light=lights.zones[-1], **shares) + metrics(unit=settings.currency, **amounts)
        rows += metrics(unit="dates", overlapping_steps=len(stated) - len(var))
        horizons = _horizons(settings, var, tested)
        step = float(np.median(horizons)) / settings.horizon
        notes = [verdict := _verdict(settings, found, step), NO_CARRY]
        if len(var) < len(stated):
            notes.append(f"Horizons overlap, so only {len(var):,} of {len(stated):,} steps, which do not, are tested.")
        if settings.holdings == "latest":
            notes.append("The newest book is held on every day.")
        for name, why in LEFT_OUT.items():
            counts = tested.loc[tested["name"] == name, "predicted"].to_numpy(float)
            most = int(counts.max(initial=0))
            rows += metrics("total", None, **{f"most_{name}": most, f"steps_with_{name}": len(counts)})
            if most:
                notes.append(
                    f"On {count_of(len(counts), 'step')}, up to {count_of(most, 'trade')} had no value: {why}."
                )
        unit = settings.currency or "portfolio's currency"
        figures: list[Figure] = [
            _loss_chart(dates, losses, limits, unit, verdict),
            _light_chart(dates, lights),
            _by_year(dates, breached, limits, settings.level, unit),
        ]
        flags = [*settings.doubts(), *_calendar_doubts(settings, var, horizons)]
        return Result({"metrics": rows}, flags=flags, notes=notes, figures=figures)


def _last_read(held: BookAtRisk | NettedBook, curve: str) -> float:
    """The years to the last time at which the book reads a curve."""
    if isinstance(held, BookAtRisk):
        return held.last_read(curve)
    return (held.pay_dates.max().item() - held.context.date).days / DAYS_A_YEAR


def _check_outcome(held: BookAtRisk | NettedBook, context: Context, outcome: Context) -> None:
    """The outcome's curves must reach as far as the statement's, or the loss is partly one of extrapolation."""
    for name in held.curves if isinstance(held, BookAtRisk) else [held.curve]:
        days = np.array([context.date, outcome.date], "datetime64[D]")
        reach = np.array([context.curve(name).last, outcome.curve(name).last])
        for finding in short_curve_doubts(name, days, reach, reach[0], partial(_last_read, held)):
            context.flag(finding)


def _statistics(breached: Bools, level: float) -> dict[str, Any]:
    count, total = int(breached.sum()), len(breached)
    (kupiec, kupiec_p), (clusters, clusters_p) = coverage.kupiec(count, total, level), coverage.christoffersen(breached)
    return {
        "steps": total,
        "breaches": count,
        "expected_breaches": total * (1 - level),
        "breach_rate": count / total,
        "kupiec": kupiec,
        "kupiec_p": kupiec_p,
        "christoffersen": clusters,
        "christoffersen_p": clusters_p,
        "conditional_coverage_p": coverage.conditional_coverage(kupiec, clusters)[1],
    }


def _horizons(settings: VarSettings, var: "pd.DataFrame", steps: "pd.DataFrame") -> Floats:
    """The years that each statement looked ahead."""
    stated = steps[steps["name"] == "horizon"].set_index("date")["predicted"]
    return var["date"].map(stated.to_dict()).astype(float).fillna(settings.horizon * BUSINESS_DAY).to_numpy()


def _calendar_doubts(settings: VarSettings, var: "pd.DataFrame", horizons: Floats) -> list[str]:
    """Outcomes come after so many stored dates, which need not be the time that the statements were for."""
    dates, outcomes = (var[name].to_numpy("datetime64[D]") for name in ("date", "outcome_date"))
    spans, meant = np.busday_count(dates, outcomes), horizons / BUSINESS_DAY
    # Holidays add up to three weekdays to any span, and that can be all of a few sparse statements.
    usual = local_median(spans)
    off = (usual > 1.5 * meant + 3) | (usual < meant / 2 - 1) | (np.quantile(spans / meant, 0.5, method="lower") > 1.5)
    if off.any():
        first = int(off.argmax())
        text = (
            f"From {dates[first]} outcomes come {usual[first]:g} weekdays later, and the VaR looks {meant[first]:.0f} "
            "ahead. Use daily curves, or a model and curves of one frequency."
        )
        return [Finding(text, "mixed-sampling", settings.jobs, dates[first].item())]
    if (late := spans > np.maximum(2.5 * meant, meant + 3)).any():
        text = (
            f"The outcome of {name_some(dates[late].astype(str), 3)} comes after a gap, and is tested as a "
            f"{span_name(settings.horizon, horizons[late][0] / settings.horizon)} loss. Import the missing dates."
        )
        return [Finding(text, "history-gap", settings.jobs, outcomes[late][0].item())]
    return []


def _verdict(settings: VarSettings, found: dict[str, Any], step: float) -> str:
    def p_value(name: str) -> str:
        return "p < 0.001" if found[name] < 0.001 else f"p = {found[name]:.3f}"

    if found["kupiec_p"] < SIGNIFICANCE:
        judgement = "it is too low" if found["breaches"] > found["expected_breaches"] else "it is too high"
    else:
        judgement = "that fits its level" if found["expected_breaches"] >= 1 else "these are too few steps to judge it"
    judgement += f" (Kupiec {p_value('kupiec_p')})"
    if found["christoffersen_p"] < SIGNIFICANCE:
        judgement += f", and breaches come in clusters (Christoffersen {p_value('christoffersen_p')})"
    return (
        f"The {settings.described(step)} was breached on {found['breaches']} of {found['steps']:,} steps, against "
        f"{found['expected_breaches']:.1f} expected: {judgement}."
    )


def _loss_chart(dates: Days, losses: Floats, limits: Floats, unit: str, verdict: str) -> Chart:
    breached = losses > limits
    series = [
        Line("Profit and loss", dates, -losses),
        Points("Breach", dates[breached], -losses[breached]),
        Line("VaR", dates, -limits),
    ]
    title = "Profit and loss against VaR"
    return Chart(title, "Date of the statement", f"Profit ({unit})", series, caption=f"{verdict} Carry is left out.")


def _light_chart(dates: Days, lights: coverage.Lights) -> Chart:
    # In this order the report draws the limits in red and green.
    series = [
        Line("Breaches", dates, lights.counts),
        Line("Red from", dates, lights.limits[1]),
        Line("Green up to", dates, lights.limits[0] - 1),
    ]
    green, yellow, red = lights.shares()
    caption = f"The light is now {coverage.ZONES[lights.zones[-1]]}"
    if len(dates) > coverage.LIGHT_STEPS:
        caption += f"; it was green on {green:.0%} of the steps, yellow on {yellow:.0%} and red on {red:.0%}"
    y_title = f"Breaches (count in {min(len(dates), coverage.LIGHT_STEPS)} steps)"
    return Chart("The Basel traffic light", "Date of the statement", y_title, series, caption=f"{caption}.")


def _by_year(dates: Days, breached: Bools, limits: Floats, level: float, unit: str) -> Table:
    years, places, steps = np.unique(dates.astype("datetime64[Y]"), return_inverse=True, return_counts=True)
    counts = np.bincount(places, breached).astype(int)
    columns = {
        "Year": years.astype(str),
        "Steps": steps,
        "Breaches": counts,
        "Light": np.array(coverage.ZONES)[coverage.traffic_light(counts, steps, level)],
        f"Mean VaR ({unit})": np.bincount(places, limits) / steps,
    }
    return Table("Breaches by year", columns)
