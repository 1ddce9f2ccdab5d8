"""The dates on which a job is due."""

import datetime as dt
from functools import reduce

import numpy as np

from tenorline.arrays import Bools, Days
from tenorline.config.job import Job
from tenorline.config.validation import is_dated
from tenorline.dates import DAY, Calendar, as_days
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.market import selectors

_MONTHS = {"month-end": 1, "quarter-end": 3, "year-end": 12}
_A_MONDAY = np.datetime64("1970-01-05")


def last_days(days: Days, every: str) -> Days:
    """The last calendar day of each day's period."""
    if every == "week-end":
        return days + (6 * DAY - (days - _A_MONDAY) % (7 * DAY))
    months = days.astype("datetime64[M]")
    left = _MONTHS[every] - months.astype(np.int64) % _MONTHS[every]
    return (months + left.astype("timedelta64[M]")).astype("datetime64[D]") - DAY


def period_ends(days: Days, every: str, calendar: Calendar, with_data: Days | None = None) -> Days:
    """The end of each period that holds one of the days: its last business day, or its last later day `with_data`."""
    last = np.unique(last_days(days, every))
    ends = as_days(calendar.adjust(last, "preceding"))
    if with_data is not None and with_data.size:
        latest = with_data[np.maximum(with_data.searchsorted(last, "right") - 1, 0)]
        ends = np.where((ends < latest) & (latest <= last), latest, ends)
    return np.unique(ends)


class DueDates:
    """Each job's dates, from the data in a view and the job's own keys. They are found once."""

    def __init__(self, known: AsOfView) -> None:
        self.known, self.config = known, known.config
        self._with_inputs: dict[str, Days] = {}
        self._due: dict[str, Days] = {}

    def calendar(self, job: Job) -> Calendar:
        """The job's own, else its market's, else that of a job upstream, else weekdays."""
        conventions = self.config.conventions
        if job.timing.calendar:
            return conventions.calendar(job.timing.calendar)
        for need in job.usual_needs():
            if isinstance(need, selectors.Conventions | selectors.BondPrices):
                name = need.name if isinstance(need, selectors.Conventions) else need.market
                if convention := conventions.find(name):
                    return convention.business_days
        upstream = job.upstream()
        return self.calendar(self.config.job(upstream[0])) if upstream else conventions.calendar("WEEKDAYS")

    def with_inputs(self, job: Job) -> Days:
        """The dates on which all the required daily inputs have something."""
        if job.name not in self._with_inputs:
            self._with_inputs[job.name] = self._find(job)
        return self._with_inputs[job.name]

    def _find(self, job: Job) -> Days:
        dated = [need for need in job.usual_needs() if is_dated(need)]
        daily: list[Days] = []
        occasional: list[Days] = []
        for need in [need for need in dated if need.required] or dated:
            if isinstance(need, selectors.Quotes | selectors.BondPrices):
                daily.append(self.known.dates_for(need, job.source_for(need)))
            elif isinstance(need, selectors.Upstream):
                upstream = self.config.job(need.job)
                (occasional if upstream.timing.occasional else daily).append(self.of(upstream))
                if upstream.timing.occasional and upstream.needs(dt.date.today(), "state_needs"):
                    daily.append(self.with_inputs(upstream))
        sets = daily or occasional
        loose = job.timing.max_age or not daily or not any(need.required for need in dated)
        days = reduce(np.union1d if loose else np.intersect1d, sets) if sets else as_days([])
        for upstream_days in occasional:
            days = days[days >= upstream_days[0]] if upstream_days.size else days[:0]
        if job.timing.calendar and days.size:
            calendar = self.calendar(job)
            if job.timing.max_age:
                return calendar.business_days(days[0], days[-1])
            return days[calendar.is_business_day(days)]
        return days

    def of(self, job: Job) -> Days:
        """The dates on which the job is due, in order."""
        if job.name not in self._due:
            self._due[job.name] = self._thinned(job)
        return self._due[job.name]

    def _thinned(self, job: Job) -> Days:
        if job.timing.date:
            return as_days([job.timing.date])
        days = self.with_inputs(job)
        if job.timing.every != "day" and days.size:
            ends = self.period_ends(job, np.arange(days[0], days[-1] + DAY))
            days = ends[(ends >= days[0]) & (ends <= days[-1])]
        return days[self.allowed(job, days)]

    def period_ends(self, job: Job, days: Days) -> Days:
        return period_ends(days, job.timing.every, self.calendar(job), self.with_inputs(job))

    def allowed(self, job: Job, days: Days) -> Bools:
        """Whether the job's own keys permit a run on each day, with or without inputs."""
        timing = job.timing
        first, last = timing.date or timing.from_ or dt.date.min, timing.date or timing.to or dt.date.max
        inside = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
        if timing.every != "day":
            inside &= np.isin(days, self.period_ends(job, days))
        elif timing.calendar and not timing.date:
            inside &= self.calendar(job).is_business_day(days)
        return inside

    def serving(self, job: Job, date: dt.date) -> list[dt.date]:
        """The date to run when `date` is asked for: itself, or an occasional job's last due date."""
        if not job.timing.occasional:
            return [date] if self.allowed(job, as_days([date]))[0] else []
        recent = as_days([job.timing.date]) if job.timing.date else as_days(date) - np.arange(380, -1, -1) * DAY
        return recent[self.allowed(job, recent) & (recent <= as_days(date))][-1:].tolist()
