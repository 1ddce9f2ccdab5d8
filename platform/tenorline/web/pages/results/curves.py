"""Curves compared across dates and jobs, with their fit."""

from collections.abc import Iterator, Sequence

import pandas as pd

from tenorline.dates import as_date
from tenorline.errors import InputError, name_some, suggest
from tenorline.report import curve_charts
from tenorline.report.browsing.curve_days import CurveDay, curve_days, fit_chart, fit_table, gap_chart, rate_table
from tenorline.web.blocks import Block, Chart, Field, Form, Link, NotFound, Page, Section, Table, Text, Visit, url
from tenorline.web.pages.results.shared import choice, dry_plan, status_of
from tenorline_storage import runs as stored

RATES = {"zero": "Zero", "forward": "Forward", "par": "Par"}
DATE_FIELDS, MOST_DATES = 3, 12
_COMPOUNDING = {"zero": "Continuous rates.", "forward": "Continuous, instantaneous rates.", "par": "Annual coupons."}
_LINKS = {"Curve": lambda row: url("jobs", row["Job"], date=row["Date"]), "Run": lambda row: url("runs", row["Run"])}


def curves(visit: Visit) -> Page:
    """`job` and `date` may repeat, and `rate` is one of `RATES`. With no date, each job's latest curves."""
    rate = choice(visit, "rate", list(RATES))
    dates = list(dict.fromkeys(as_date(text.strip()) for text in visit.query.getlist("date") if text.strip()))
    if len(dates) > MOST_DATES:
        raise InputError(f"At most {MOST_DATES} dates can be compared, not {len(dates)}. A job's page has its history.")
    with dry_plan(visit) as planner:
        builders = [name for name, section in planner.config.sections.items() if section == "curves"]
        ran = planner.known.database.read(stored.last_runs)
        jobs = list(dict.fromkeys(visit.query.getlist("job"))) or [name for name in builders if name in ran][:1]
        if unknown := [name for name in jobs if name not in builders]:
            raise NotFound(f"There is no curve job '{unknown[0]}'. {suggest(unknown[0], builders)}")
        if not jobs:
            cure = "Run `tenorline run`" if builders else "Add a job under `[curves]` in `config.toml`, and run it"
            return Page("Curves", [Text(f"There are no curves yet. {cure}.")])
        days, notes = curve_days(planner, jobs, dates)
        body: list[Block] = [_form(builders, jobs, [str(date) for date in dates], rate)]
        body += [Text(note, "doubt") for note in (*notes, *_caveats(days))]
        if discount := [day for day in days if not day.result.is_survival]:
            body += _compared(discount, rate)
        if survival := [day for day in days if day.result.is_survival]:  # these have no par rate
            body.append(Section("Credit curves", list(_compared(survival, "zero" if rate == "par" else rate))))
    return Page("Curves", body, "Compared across dates and jobs, with their fit")


def _form(builders: Sequence[str], jobs: Sequence[str], dates: Sequence[str], rate: str) -> Form:
    shown = [*dates, *[""] * max(DATE_FIELDS - len(dates), len(dates) < MOST_DATES)]
    fields = [Field("job", "Jobs", jobs, "checkboxes", builders, hint="With no date, each job's latest is shown.")]
    fields += [Field("date", f"Date {number}", date, "date") for number, date in enumerate(shown, 1)]
    return Form([*fields, Field("rate", "Rate", rate, "select", RATES)], "Compare")


def _caveats(days: Sequence[CurveDay]) -> list[str]:
    """Each doubt once, with the runs that it is about."""
    about: dict[str, dict[str, None]] = {}
    for result in (day.result for day in days):
        for doubt in result.doubts:
            about.setdefault(doubt, {})[f"{result.job} {result.date}"] = None
    return [f"{name_some(runs)}: {doubt}" for doubt, runs in about.items()]


def _compared(days: Sequence[CurveDay], rate: str) -> Iterator[Block]:
    survival = days[0].result.is_survival
    label, origin = curve_charts.label_of(rate, survival), list[str | Link]()
    for run_id in dict.fromkeys(day.result.run_id for day in days):
        origin += [", " if origin else "From ", Link(f"run {run_id}", url("runs", run_id))]
    by_label = {day.label: day.curve for day in days}
    yield Chart(curve_charts.together(f"{label}s", by_label, rate, survival), [*origin, "."])
    if len(days) > 1:
        yield Chart(gap_chart(days, rate), [*origin, "."])
    if errors := fit_chart(days):
        yield Chart(errors, [*origin, "."])
    rows = [(day.name, day.result.job, day.result.date, day.result.run_id, status_of(day.result)) for day in days]
    which = pd.DataFrame(rows, columns=["Curve", "Job", "Date", "Run", "Status"])
    rates, fit = rate_table(days, rate), fit_table(days)
    caption = f"{_COMPOUNDING[rate]} A tenor past a curve's last maturity is left blank."
    formats = {"Run": "d", "RMSE (bp)": ".2f", "Worst error (bp)": ".2f"} | dict.fromkeys(map(str, rates), "z.3f")
    yield Table(f"{label}s (%)", which.drop(columns="Status").join(rates), caption, formats, _LINKS, ["Job"])
    caption = "Over the quotes that each curve used. A curve's page lists every quote, and any that was left out."
    links = _LINKS | {"Worst quote": lambda row: url("quotes", key=row["Worst quote"])}
    yield Table("Fit", which.join(fit.dropna(axis="columns", how="all")), caption, formats, links, ["Job"])
