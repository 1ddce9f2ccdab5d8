"""How curves answer a shift in the quotes behind them (Olsza, 2014, chapter 5)."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from tenorline.arrays import Floats
from tenorline.curves import Curve
from tenorline.dates import Tenor, TenorText
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Analysis, Chart, Context, Finding, Line, Names, Result, Settings, Table, Upstream
from tenorline.market import Market
from tenorline_plugins.analyses.portfolio.moved_markets import with_quotes_shifted
from tenorline_plugins.analyses.portfolio.scenario_settings import Shift, Shifts
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.tenor_settings import rising_tenors

GIVEN, REVERSED = "given", "reversed"
_SIZES = ("bp", "percent", "add")
# Smaller changes are the solver's rounding.
_STILL_BP = 1e-6


class CurveResponseSettings(Settings):
    curves: Names = Field(min_length=1, max_length=40)
    """The curve jobs whose curves of interest rates are measured. The jobs behind them are built again too."""
    shifts: dict[str, Shifts] = Field(min_length=1, max_length=40)
    """By name, a shift of quotes as in `scenarios`, such as { quotes = "OIS/EONIA/*", bp = 25 }, or a list of them."""
    both_ways: bool = True
    """Whether each shift is also made with its signs reversed."""
    tenors: tuple[TenorText, ...] = Field(
        ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"), min_length=1, max_length=200
    )
    """Where the changes are stored. A curve has none past its last node."""

    _rising = field_validator("tenors")(rising_tenors)

    @model_validator(mode="after")
    def _of_quotes(self) -> Self:
        if jobs := [name for name in self.curves if "." in name]:
            raise ValueError(f"`curves` takes whole jobs. Write {jobs[0].partition('.')[0]} for {jobs[0]}.")
        for name, shifts in self.shifts.items():
            if not all(shift.quotes for shift in shifts):
                raise ValueError(f"shifts.{name}: only `quotes` can be shifted here.")
        return self


@dataclass(frozen=True, eq=False)
class Response:
    """The curves under one shift in one direction."""

    shift: str
    direction: str
    before: Mapping[str, Curve]
    after: Mapping[str, Curve]

    def change_bp(self, curve: str, years: Floats) -> Floats:
        """Of the continuously compounded zero rates."""
        return 1e4 * (self.after[curve].zero(years) - self.before[curve].zero(years))

    def grid(self, curve: str) -> Floats:
        """Times in years, as far as the curve's quotes reach, and closer at the short end."""
        return min(self.before[curve].last, 100) * np.linspace(0, 1, 81)[1:] ** 1.5

    def moves(self, curve: str) -> bool:
        return bool(np.abs(self.change_bp(curve, self.grid(curve))).max() > _STILL_BP)


class CurveResponse(Analysis):
    """The change in each curve's zero rates when a group of quotes shifts and every curve is built again."""

    name = "curve-response"
    Settings = CurveResponseSettings
    example_config = '[curves.ois]\nuse = "bootstrap"\nindex = "ESTR"\nquotes = "OIS/ESTR/*"'
    examples = ({"curves": ["ois"], "shifts": {"all": {"quotes": "OIS/ESTR/*", "bp": 25}}},)

    def needs(self, settings: CurveResponseSettings, date: dt.date) -> list[Upstream]:
        return [Upstream(job, rebuild=True) for job in settings.curves]

    def run(self, context: Context) -> Result:
        settings: CurveResponseSettings = context.settings
        market = context.market(*settings.curves)
        before = {name: market.curves[name] for name in sorted(market.rate_names())}
        if not before:
            raise RunFailed(f"There is no curve of interest rates in {name_some(settings.curves)}. Change `curves`.")
        responses, flags = [], []
        for name, direction, shifts in _shifts(settings):
            moved, doubts = _shifted(context, market, name, direction, shifts)
            responses.append(Response(name, direction, before, moved.curves))
            flags += doubts
        tenors = {tenor: Tenor.parse(tenor).years for tenor in settings.tenors}
        rows = [row for response in responses for row in _rows(response, tenors)]
        if not rows:
            raise RunFailed(f"Every curve ends before {settings.tenors[0]}. Give shorter `tenors`.")
        by_shift = {name: [each for each in responses if each.shift == name] for name in settings.shifts}
        charts = {name: _chart(name, pair) for name, pair in by_shift.items()}
        notes = [f"The shift {name} moves none of these curves." for name, chart in charts.items() if not chart]
        figures: list[Chart | Table] = [_table(rows, settings.tenors), *(chart for chart in charts.values() if chart)]
        return Result({"results": rows}, flags=flags, notes=notes, figures=figures)


def _shifts(settings: CurveResponseSettings) -> Iterator[tuple[str, str, Sequence[Shift]]]:
    for name, shifts in settings.shifts.items():
        yield name, GIVEN, shifts
        if settings.both_ways:
            yield name, REVERSED, [_reversed(shift) for shift in shifts]


def _reversed(shift: Shift) -> Shift:
    return shift.model_copy(update={key: -size for key in _SIZES if (size := getattr(shift, key)) is not None})


def _shifted(
    context: Context, market: Market, name: str, direction: str, shifts: Sequence[Shift]
) -> tuple[Market, list[Finding]]:
    """The rebuilt market and its builders' doubts. These and any failure name the shift."""
    label = f"Shift {name}" + (", reversed" if direction == REVERSED else "")
    try:
        moved, doubts = with_quotes_shifted(context, market, shifts)
    except RunFailed as error:
        raise RunFailed(f"{label}: {error}") from error
    return moved, [Finding.of(doubt).reworded(f"{label}: {doubt}") for doubt in dict.fromkeys(doubts)]


def _rows(response: Response, tenors: Mapping[str, float]) -> Iterator[Row]:
    for name, curve in response.before.items():
        # A node that is rolled to a business day may fall a few days short of its tenor.
        inside = {tenor: years for tenor, years in tenors.items() if years <= curve.last + 0.01}
        if not inside:
            continue
        changes = response.change_bp(name, np.array(list(inside.values())))
        for (tenor, years), change in zip(inside.items(), changes.tolist(), strict=True):
            where = {"shift": response.shift, "direction": response.direction, "tenor": tenor}
            yield {
                "name": "zero_change",
                "subject": name,
                "x": years,
                "dimensions": where,
                "value": change,
                "unit": "bp",
            }


def _table(rows: Sequence[Row], tenors: Sequence[str]) -> Table:
    lines: dict[tuple[str, str], dict[str, float]] = {}
    for row in rows:
        if (where := row["dimensions"])["direction"] == GIVEN:
            lines.setdefault((where["shift"], row["subject"]), {})[where["tenor"]] = round(row["value"], 2) + 0.0
    reached = [tenor for tenor in tenors if any(tenor in line for line in lines.values())]
    columns = {"Shift": [shift for shift, _ in lines], "Curve": [curve for _, curve in lines]}
    changes = {tenor: [line.get(tenor) for line in lines.values()] for tenor in reached}
    caption = "Continuously compounded, under each shift as it is given. A curve has no figure past its last node."
    return Table("Change in zero rates (bp)", {**columns, **changes}, caption)


def _chart(shift: str, responses: Sequence[Response]) -> Chart | None:
    curves = list(responses[0].before)
    moving = [name for name in curves if any(response.moves(name) for response in responses)]
    lines = [
        Line(
            name if each.direction == GIVEN else f"{name}, reversed",
            grid := each.grid(name),
            each.change_bp(name, grid),
        )
        for each in responses
        for name in moving
    ]
    still = [name for name in curves if name not in moving]
    caption = f"Unchanged: {', '.join(still)}." if still else ""
    axes = "Maturity (years)", "Change in the zero rate (bp)"
    return Chart(f"Response to the shift {shift}", *axes, lines, caption=caption) if lines else None
