"""One curve that reprices its quotes, and what the builders of quoted instruments share."""

import datetime as dt
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

from pydantic import Field

from tenorline.bootstrap import (
    Built,
    CompiledCurves,
    CurveRules,
    Day,
    Fit,
    build_curves,
    quoted_rates,
    supporting_quotes,
)
from tenorline.errors import name_some
from tenorline.extend import (
    Context,
    Conventions,
    CurveBuilder,
    File,
    NoData,
    QuotedRates,
    Quotes,
    Result,
    Selector,
    Upstream,
)
from tenorline_plugins.curve_builders.quoted.short_end import short_end_figures, short_end_rows

_PUBLISHED = ("FIXING/", "FX/")


class BootstrapSettings(CurveRules):
    """The rules of a job with one curve."""

    min_quotes: int = Field(2, ge=1, le=10_000)
    """A date with fewer is skipped."""


class QuotedBuilder(CurveBuilder):
    """Solves the curves that `rules` gives."""

    def rules(self, settings: Any) -> Mapping[str, CurveRules]:
        """By the name of each curve."""
        return {"": settings}

    def fit(self, settings: Any) -> Fit | None:
        """What takes the place of the exact solve."""
        return None

    def needs(self, settings: Any, date: dt.date) -> Sequence[Selector]:
        rules = self.rules(settings)
        patterns = [pattern for curve in rules.values() for pattern in curve.quotes]
        patterns += [curve.extend.along for curve in rules.values() if curve.extend]
        patterns += supporting_quotes(patterns)
        names = [name for curve in rules.values() for name in (curve.index, curve.market) if name]
        files = [curve.meetings.file for curve in rules.values() if curve.meetings and curve.meetings.file]
        return [
            Quotes(dict.fromkeys(patterns), conventions=True),
            *map(Conventions, dict.fromkeys(names)),
            *map(Upstream, upstream_jobs(rules)),
            *map(File, dict.fromkeys(files)),
        ]

    def build_many(self, contexts: Sequence[Context]) -> list[Result | Exception]:
        settings = contexts[0].settings
        rules = self.rules(settings)
        patterns = [pattern for curve in rules.values() for pattern in curve.quotes]
        traded = [pattern for pattern in patterns if not pattern.upper().startswith(_PUBLISHED)]
        # Fixings and spot rates come from other publishers, and often reach further back than the swaps.
        quoted = [not traded or any(not key.startswith(_PUBLISHED) for key in day.quotes().keys) for day in contexts]
        days = _days(rules, list(compress(contexts, quoted)))
        built = iter(build_curves(rules, days, settings.min_quotes, self.fit(settings)))
        lack = NoData(f"There are only fixings: no quote fits {name_some(dict.fromkeys(traded), 3)}.")
        outcomes = [next(built) if has_quotes else lack for has_quotes in quoted]
        return [day if isinstance(day, Exception) else self.result(day, settings) for day in outcomes]

    def exact_problem(self, context: Context) -> tuple[Mapping[str, CurveRules], Day] | None:
        """See `SolvesExactly`. A subclass may build in its own way."""
        own, rules = type(self), self.rules(context.settings)
        is_plain = own.build_many is QuotedBuilder.build_many and own.result is QuotedBuilder.result
        return (rules, _days(rules, [context])[0]) if is_plain and not self.fit(context.settings) else None

    def compiled(self, context: Context) -> CompiledCurves | None:
        """See `KeepsCompiled`."""
        problem = self.exact_problem(context)
        return CompiledCurves(*problem) if problem else None

    def quoted_rates(self, context: Context) -> Sequence[QuotedRates]:
        rules = self.rules(context.settings)
        return quoted_rates(rules, _days(rules, [context])[0])

    def result(self, built: Built, settings: Any) -> Result:
        rows, figures = short_end_rows(built.short_ends), short_end_figures(built.short_ends)
        tables = {**built.tables, "results": rows} if rows else built.tables
        return Result(tables, built.curves, flags=built.flags, notes=built.notes, figures=figures)


def _days(rules: Mapping[str, CurveRules], contexts: Sequence[Context]) -> list[Day]:
    jobs = upstream_jobs(rules)
    return [
        Day(
            day.date, day.quotes(), day.conventions, day.market(*jobs) if jobs else None, day.file, day.settled_quotes()
        )
        for day in contexts
    ]


def upstream_jobs(rules: Mapping[str, CurveRules]) -> list[str]:
    """The other jobs whose curves the rules name."""
    named = [name for curve in rules.values() for name in (curve.discount, curve.foreign, *curve.projections.values())]
    return list(dict.fromkeys(name.partition(".")[0] for name in named if name and name not in rules))


class Bootstrap(QuotedBuilder):
    """One curve that reprices deposits, FRAs, futures, swaps, OIS and par yields, by a joint Newton solve."""

    name = "bootstrap"
    version = "3"
    Settings = BootstrapSettings
    examples = (
        {"quotes": ["OIS/ESTR/*"], "index": "ESTR"},
        {"quotes": ["PAR/TEST/*"], "market": "US-GOVT", "interpolator": "monotone-convex"},
    )
