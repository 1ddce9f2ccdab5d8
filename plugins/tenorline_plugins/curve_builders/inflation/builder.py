"""The builder `inflation`: a price index's future levels, from its zero-coupon swaps."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from tenorline.arrays import Floats, Texts
from tenorline.curves import CurveSet
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Context, CurveBuilder, Document, Finding, Names, Quotes, Result, Selector, Settings
from tenorline.inflation import (
    MONTH,
    NO_SEASONS,
    IndexLevels,
    InflationCurve,
    MissingMonth,
    as_months,
    estimated_seasonality,
    inflation_role,
    level_needs,
    price_index,
    synthetic_inflation,
)
from tenorline.market import PriceIndex
from tenorline_plugins.curve_builders.inflation.results import figures_of, results_of

Factors = Annotated[tuple[Annotated[float, Field(ge=0.9, le=1.1)], ...], Field(min_length=12, max_length=12)]
Month = Annotated[str, Field(pattern=r"^[12]\d{3}-(0[1-9]|1[0-2])$")]
# As decimals: between neighbouring forward rates, and the size below which a whole curve is in the wrong unit.
_LARGEST_STEP, _LEAST_RATE = 0.02, 0.0005
# Neighbouring rates of one sign that differ by both this ratio and this much look like a slip of the decimal point.
_SLIP_RATIO, _LEAST_SLIP = 5, 0.0125


class InflationSettings(Settings):
    index: Annotated[str, Field(pattern=r"^[\w .]+$"), AfterValidator(str.upper)]
    """A price index, such as HICPXT. Its levels are the quotes CPI/INDEX."""
    quotes: Names = ()
    """Patterns of its swaps' keys; by default ZCIS/INDEX/*."""
    seasonality: Factors | Literal["estimate"] | None = None
    """Twelve factors near 1, from January, or "estimate" for those of the published levels. By default none."""
    seasonality_years: int = Field(5, ge=2, le=30)
    """The years of levels behind an estimate."""
    seasonality_until: Month | None = None
    """The last month behind an estimate, such as 2019-12; by default the last published one."""
    levels: dict[Month, Annotated[float, Field(gt=0, le=1e9)]] = Field(default_factory=dict)
    """Levels by month that stand in for the imported ones, as for a month that was never published."""


class InflationBuilder(CurveBuilder):
    """The future levels of a price index that reprice its zero-coupon swaps, from the last published one."""

    name = "inflation"
    Settings = InflationSettings
    forms = (InflationCurve.form,)
    examples = ({"index": "HICPXT", "seasonality": "estimate"}, {"index": "HICPXT"})

    @staticmethod
    def example_files() -> list[Document]:
        return [Document("inflation.csv", synthetic_inflation().encode(), "synthetic")]

    def needs(self, settings: InflationSettings, date: dt.date) -> Sequence[Selector]:
        return [Quotes(settings.quotes or f"ZCIS/{settings.index}/*"), *level_needs([settings.index])]

    def build(self, context: Context) -> Result:
        settings: InflationSettings = context.settings
        index, quotes = price_index(context, settings.index), context.quotes()
        if foreign := [key for key in quotes.keys if not key.startswith(f"ZCIS/{settings.index}/")]:
            raise RunFailed(f"{name_some(foreign)} is no swap on {settings.index}. Narrow the job's `quotes`.")
        published, notes = _published(context, index)
        rates = dict(zip(quotes.keys.tolist(), quotes.values.tolist(), strict=True))
        curve = InflationCurve.of(context.date, rates, published, index, _seasonality(settings, published))
        if settings.seasonality is None:
            notes.append("There is no `seasonality`, which moves the levels between the swaps' months.")
        return Result(
            results_of(curve),
            CurveSet.of_object(curve, [inflation_role(settings.index)]),
            flags=[*published.findings(index, context.date), *_implausible(curve)],
            notes=notes,
            figures=figures_of(curve),
        )


def _published(context: Context, index: PriceIndex) -> tuple[IndexLevels, list[str]]:
    """With the job's own `levels`, from the day on which each would be known."""
    settings: InflationSettings = context.settings
    imported, due = IndexLevels.of(context, settings.index), index.last_due(context.date)
    own = {month: level for month, level in settings.levels.items() if as_months(month) <= due}
    levels = dict(zip(imported.months.astype(str).tolist(), imported.values.tolist(), strict=True)) | own
    notes = [f"The level of {name_some(sorted(own))} is the job's own."] if own else []
    return IndexLevels.given(settings.index, levels), notes


def _seasonality(settings: InflationSettings, published: IndexLevels) -> Sequence[float]:
    if not isinstance(settings.seasonality, str):
        return settings.seasonality or NO_SEASONS
    until = min(as_months(settings.seasonality_until or published.last)[()], published.last)
    try:
        return estimated_seasonality(published, settings.seasonality_years, until)
    except MissingMonth as error:
        cure = "The estimate of seasonality needs it, unless `seasonality_years` and `seasonality_until` avoid it."
        raise MissingMonth(f"{error} {cure}") from None


def _implausible(curve: InflationCurve) -> Iterator[Finding]:
    keys = np.array(curve.keys)
    if len(keys) > 2 and np.abs(curve.rates).max() < _LEAST_RATE:
        text = f"Every swap on {curve.index} is under {100 * _LEAST_RATE:g}%. Check the unit: a file gives %."
        yield Finding(text, "implausible-quote", curve.keys)
    # Shorter swaps carry the seasons and the news of the next months.
    is_long = (curve.ends.astype("datetime64[M]") - as_months(curve.start)) % (12 * MONTH) == 0 * MONTH
    keys, terms, rates = keys[is_long], curve.terms[is_long], curve.rates[is_long]
    yield from _slips(keys, rates)
    forwards = np.diff(terms * np.log1p(rates)) / np.diff(terms)
    steps = np.diff(forwards)
    # One wrong quote lifts the forward before it and sinks the one after, or the reverse.
    if (odd := keys[1:-1][(np.abs(steps) > _LARGEST_STEP) & (terms[1:-1] > 2)]).size:
        text = f"Forward inflation steps by over {100 * _LARGEST_STEP:g}% a year at {name_some(odd.tolist())}."
        yield Finding(f"{text} Check those quotes.", "quote-outlier", odd.tolist())


def _slips(keys: Texts, rates: Floats) -> Iterator[Finding]:
    """Steps of the forwards miss the shortest swaps, and blame the longest one's neighbour."""
    smaller, larger = np.sort(np.abs([rates[:-1], rates[1:]]), axis=0)
    apart = (rates[:-1] * rates[1:] > 0) & (larger > _SLIP_RATIO * smaller) & (larger - smaller > _LEAST_SLIP)
    if apart.any():
        odd = keys[np.append(apart, False) | np.append(False, apart)].tolist()
        text = f"Neighbouring swaps differ over {_SLIP_RATIO} times among {name_some(odd)}. Check those quotes."
        yield Finding(text, "quote-outlier", odd)
