"""Leave-one-out errors over all steps, on the quotes that every subject priced."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from tenorline.errors import count_of, name_some
from tenorline.extend import Chart, Figure, Finding, HeatMap, Line, RunFailed, metrics

if TYPE_CHECKING:
    import pandas as pd

EDGES = (0, 1, 2, 5, 10, 20)
BUCKETS = (*(f"{low} to {high}Y" for low, high in pairwise(EDGES)), f"over {EDGES[-1]}Y")
# One that prices fewer would shrink the sample of all the others.
LEAST_SHARE = 0.5
# Figures that agree to so many decimals tie.
DECIMALS = 6
MOST_LINES = 5


def side_by_side(rows: "pd.DataFrame", values: "pd.Series", subjects: Sequence[str]) -> "pd.DataFrame":
    """A column for each subject, and a row for each date and name that all of them have."""
    wide = rows.assign(value=values).pivot(index=["date", "name"], columns="subject", values="value")
    return wide.reindex(columns=list(subjects)).dropna()


def misses_bp(rows: "pd.DataFrame", subjects: Sequence[str]) -> "pd.DataFrame":
    """Predicted less realised in bp, side by side."""
    return side_by_side(rows, 1e4 * (rows["predicted"] - rows["realised"]), subjects)


def rms(errors: "pd.DataFrame") -> "pd.Series":
    """The root mean square of each column."""
    return (errors**2).mean() ** 0.5


def ranks(figures: "pd.Series") -> "pd.Series":
    """From 1 for the lowest; ties share their mean rank."""
    return figures.round(DECIMALS).rank()


def leaders(figures: "pd.Series") -> list[str]:
    """The subjects that tie for the lowest figure."""
    rounded = figures.round(DECIMALS)
    return list(rounded.index[rounded == rounded.min()])


def listed(names: Sequence[str]) -> str:
    """Names for a sentence: `a, b and c`, or `a, b and 3 others`."""
    if len(names) > 3:
        return f"{names[0]}, {names[1]} and {len(names) - 2} others"
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def metric_rows(figures: "pd.DataFrame", units: Mapping[str, str]) -> list[dict[str, Any]]:
    """Rows of `metrics` from a frame with a row for each subject and a column for each metric."""
    rows = []
    for name in figures:
        unit = units.get(name, "bp" if name.endswith("_bp") else None)
        rows += [row for subject, value in figures[name].items() for row in metrics(subject, unit, **{name: value})]
    return rows


class HeldOutScores:
    """`errors` has the model's rate less the market's in bp, with a column for each ranked subject, best first."""

    def __init__(self, steps: "pd.DataFrame", subjects: Sequence[str]) -> None:
        rows = steps[steps["name"].str.match(r"\S+/")]
        self.quotes = int(steps["realised"][steps["name"] == "quotes"].sum())
        self.ends = int(steps["realised"][steps["name"] == "end_quotes"].sum())
        self.tested = self.quotes - self.ends
        self.priced = rows["subject"].value_counts().reindex(list(subjects), fill_value=0)
        enough = (self.priced >= LEAST_SHARE * self.priced.max()) & (self.priced > 0)
        self.unranked = list(self.priced.index[~enough])
        errors = misses_bp(rows, list(self.priced.index[enough]))
        if errors.empty:
            raise RunFailed(
                f"No left-out quote was priced by all of {name_some(subjects)}. Compare curves on the same quotes, "
                "with at least one quote more than each needs."
            )
        self.errors = errors[rms(errors).round(DECIMALS).sort_values(kind="stable").index]
        self.subjects = list(self.errors.columns)
        self.years = rows.groupby(["date", "name"])["years"].first().reindex(errors.index).to_numpy()
        self.daily = (self.errors**2).groupby(level="date").mean() ** 0.5

    def figures(self) -> "pd.DataFrame":
        sizes, daily = self.errors.abs(), self.daily.round(DECIMALS)
        wins = daily.eq(daily.min(axis=1), axis=0)
        rmse = rms(self.errors).to_frame("rmse_bp")
        return rmse.assign(
            median_error_bp=sizes.median(),
            worst_error_bp=sizes.max(),
            bias_bp=self.errors.mean(),
            dates_won=wins.div(wins.sum(axis=1), axis=0).mean(),
        )

    def counts(self) -> list[dict[str, Any]]:
        compared = len(self.errors)
        rows = metrics(unit="dates", steps=len(self.daily)) + metrics(quotes=self.quotes, end_quotes=self.ends)
        rows += metrics(compared_quotes=compared, uncompared_quotes=self.tested - compared)
        return rows + [row for name, n in self.priced.items() for row in metrics(name, unpriced_quotes=self.tested - n)]

    def verdict(self) -> str:
        figures = self.figures()
        rmse, best = figures["rmse_bp"], leaders(figures["rmse_bp"])
        if len(rmse) == 1:
            return f"{best[0]} misses a quote that it has not seen by {rmse.iloc[0]:.3g} bp (RMSE)."
        if len(best) > 1:
            return f"{listed(best)} price unseen quotes equally well, with an RMSE of {rmse.iloc[0]:.3g} bp."
        won = f", and is the best on {figures['dates_won'].iloc[0]:.0%} of dates" if len(self.daily) > 1 else ""
        return (
            f"{best[0]} prices unseen quotes best, with an RMSE of {rmse.iloc[0]:.3g} bp against {rmse.iloc[1]:.3g} "
            f"for {rmse.index[1]}{won}."
        )

    def notes(self) -> list[str]:
        scope = (
            f"Compared on {len(self.errors):,} of {self.quotes:,} quotes over "
            f"{count_of(len(self.daily), 'date')}: {self.ends:,} lie at a curve's ends, and "
            f"{self.tested - len(self.errors):,} were not priced by all."
        )
        return [scope] + [
            f"{name} is not ranked, as it priced only {self.priced[name]:,} of {self.tested:,} left-out quotes."
            for name in self.unranked
        ]

    def flags(self) -> list[str]:
        if len(self.errors) >= LEAST_SHARE * self.tested:
            return []
        text = f"The figures rest on only {len(self.errors) / self.tested:.0%} of the quotes. See `unpriced_quotes`."
        return [Finding(text, "few-quotes", self.subjects)]

    def by_maturity(self, title: str) -> tuple[list[dict[str, Any]], HeatMap]:
        # A tenor's pillar may roll a few days past its whole year.
        bucket = np.searchsorted(np.array(EDGES[1:]) + 0.04, self.years)
        groups = (self.errors**2).groupby(bucket)
        rmse, sizes = groups.mean() ** 0.5, groups.size()
        rows = [
            {"name": "rmse_bp", "subject": subject, "x": self.years[bucket == n].mean(), "value": value, "unit": "bp"}
            | {"dimensions": {"maturity": BUCKETS[n], "quotes": int(sizes[n])}}
            for subject in rmse
            for n, value in rmse[subject].items()
        ]
        hardest = rmse.min(axis=1).idxmax()
        caption = f"Maturities of {BUCKETS[hardest]} are hardest: the best RMSE is {rmse.loc[hardest].min():.3g} bp."
        names, grid = [BUCKETS[n] for n in rmse.index], rmse.to_numpy().T[::-1]
        titles = "Leave-one-out error by maturity", "Maturity (years)", title, "RMSE (bp)"
        return rows, HeatMap(*titles, names, self.subjects[::-1], grid, caption=caption)

    def through_time(self) -> list[Figure]:
        if len(self.daily) < 2:
            return []
        shown, worst = self.subjects[:MOST_LINES], self.daily[self.subjects[0]]
        lines = [Line(name, self.daily.index.to_numpy(), self.daily[name].to_numpy()) for name in shown]
        caption = f"The worst date of {shown[0]} is {worst.idxmax():%Y-%m-%d}, with {worst.max():.3g} bp."
        best = f", the best {MOST_LINES}" if len(self.subjects) > MOST_LINES else ""
        return [Chart(f"Leave-one-out error by date{best}", "Date", "RMSE (bp)", lines, caption=caption)]
