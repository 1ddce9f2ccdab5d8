"""Tickets to trades: the dates that tenors stand for, and the rates that are par, on one day's market."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from tenorline._support.settings import validated
from tenorline.arrays import Floats
from tenorline.config.job import Job
from tenorline.dates import Tenor, as_date
from tenorline.errors import InputError, located, name_some
from tenorline.extend import Book, Trade
from tenorline.market import PriceIndex, RateIndex, fx_spot
from tenorline.notebook.day import NOTEBOOK, Day
from tenorline.notebook.tickets import PAR, SPOT, TODAY, Ticket, columns_of, is_relative
from tenorline.options import quoted_expiry
from tenorline.pricing import pair_calendar
from tenorline.pricing.deal import Deal
from tenorline.pricing.pricer import HasDealPrice, HasStandardEnds, Pricer

# The columns on which the meaning of a tenor depends.
_CONVENTIONS = ("pair", "index", "currency", "end_of_month", "start", "expiry", "trade_date")


def fixed_trades(tickets: Sequence[Ticket | Trade], day: Day, job: Job) -> list[Trade]:
    """Trades with plain dates and numbers, in the portfolio of a notebook."""
    trades, at_par = [], dict[tuple[str, str], list[int]]()
    for row, ticket in enumerate(tickets):
        if isinstance(ticket, Trade):
            trades.append(replace(ticket, portfolio=NOTEBOOK))
            continue
        if not isinstance(ticket, Ticket):
            raise InputError(f"A {type(ticket).__name__} is no trade. Make one with `tl.trade`.")
        trade, open_column = dated(ticket, ticket.id or f"{ticket.type}-{row + 1}", day)
        trades.append(trade)
        if open_column:
            at_par.setdefault((trade.type, open_column), []).append(row)
    for (_, column), rows in at_par.items():
        for row, par in zip(
            rows, _par([replace(trades[row], deal=None) for row in rows], column, day, job).tolist(), strict=True
        ):
            trades[row] = with_term(trades[row], column, par)
    return trades


def dealt_by(trades: Sequence[Trade], date: dt.date) -> Sequence[Trade]:
    """As a run of that day sees them: without later trades, amendments and closes."""
    if not any(trade.deal for trade in trades):
        return trades
    done = (trade for trade in trades if not trade.deal or trade.deal.is_done_by(date))
    return [replace(trade, deal=trade.deal.known_on(date)) if trade.deal else trade for trade in done]


def _deal(dealt: Mapping[str, Any], name: str, pricer: Pricer) -> Deal:
    deal = validated(Deal, dealt, f"trade {name}")
    if deal.amends:
        raise InputError(f"trade {name}: `amends` is for files. Give the trade that it replaces a `close_date`.")
    if any(dealing.price for dealing in deal.dealings) and not isinstance(pricer, HasDealPrice):
        raise InputError(f"trade {name}: the type {pricer.name} has no price. Give the amount that was paid as a fee.")
    return deal


def dated(ticket: Ticket, name: str, day: Day) -> tuple[Trade, str | None]:
    """With the column that is to be par, which holds a first guess."""
    pricer = day.config.registry.get("pricer", ticket.type)
    if (terms := ticket.check(pricer.Settings).terms) is not None:
        return Trade(NOTEBOOK, name, pricer.name, float(ticket.notional), terms, ticket.tags), None
    columns, given = columns_of(pricer.Settings), ticket.columns
    conventions = tuple([(column, str(given[column])) for column in _CONVENTIONS if column in given])
    values = {column: value for column, value in given.items() if column in columns.known}
    for column in columns.dates:
        if is_relative(given.get(column)):
            key = ticket.type, column, given[column], conventions
            if key not in day.memo:
                with located(f"trade {name}"):
                    day.memo[key] = _date_of(column, given, pricer, day)
            values[column] = day.memo[key]
    words = {column: given[column].lower() for column in columns.numbers if isinstance(given.get(column), str)}
    if words.get("fx_rate") == SPOT:
        values["fx_rate"] = day.market().fx(*_currencies(given["pair"]))
    at_par = [column for column, word in words.items() if word == PAR]
    if len(at_par) > 1:
        raise InputError(f"trade {name}: only one of {name_some(at_par)} can be par. Give the others.")
    for column in at_par:
        values[column] = _first_guess(pricer, column, values)
    terms = validated(pricer.Settings, values, f"trade {name}")
    dealt = {column: value for column, value in given.items() if column not in columns.known}
    deal = _deal(dealt, name, pricer) if dealt else None
    trade = Trade(NOTEBOOK, name, pricer.name, float(ticket.notional), terms, ticket.tags, deal)
    return trade, at_par[0] if at_par else None


def _currencies(pair: object) -> tuple[str, str]:
    codes = str(pair).upper().replace("/", "")
    return codes[:3], codes[3:]


def index_named(name: object, day: Day) -> RateIndex:
    """The conventions of an index or a currency."""
    if not isinstance(index := day.config.conventions.get(str(name)), RateIndex):
        raise InputError(f"{name} is a bond market. Name an index, such as EURIBOR6M.")
    return index


def _given_date(column: str, given: Mapping[str, Any], pricer: Pricer, day: Day) -> dt.date:
    return _date_of(column, given, pricer, day) if is_relative(given[column]) else as_date(given[column])


def _date_of(column: str, given: Mapping[str, Any], pricer: Pricer, day: Day) -> dt.date:
    word, today = str(given[column]).lower(), as_date(given.get("trade_date", day.date))
    if word == TODAY:
        return today
    # Python remembers the answer of `issubclass`, while `isinstance` with a protocol is slow.
    if column == "end" and word != SPOT and issubclass(type(pricer), HasStandardEnds):
        return cast(HasStandardEnds, pricer).standard_end(today, Tenor.parse(word))
    into_swap = getattr(pricer, "expires_into_swap", False)
    if into_swap and column == "expiry" and word != SPOT:
        return as_date(quoted_expiry(index_named(given["index"], day), today, word))
    if column not in ("start", "end") and word != SPOT:
        return as_date(Tenor.parse(word).after(today))
    if isinstance(prices := day.config.conventions.find(str(given.get("index"))), PriceIndex):
        # An inflation swap counts whole months, so its dates are left as they fall.
        start = _given_date("start", given, pricer, day) if column == "end" and "start" in given else prices.spot(today)
        return as_date(prices.spot(today) if word == SPOT else Tenor.parse(word).after(as_date(start)))
    spot, rules = _spot(given, today, day)
    if word == SPOT:
        return spot
    start, tenor = spot, Tenor.parse(word)
    if column == "end" and "start" in given:
        start = _given_date("start", given, pricer, day)
    elif column == "end" and into_swap and "expiry" in given:
        start = as_date(rules.spot(_given_date("expiry", given, pricer, day)))
    if given.get("end_of_month") is not None:
        rules = rules.model_copy(update={"end_of_month": given["end_of_month"]})
    if column == "start" or "roll_day" not in pricer.Settings.model_fields:
        return as_date(rules.end_of(start, tenor))
    # A schedule runs back from its end, so that is left as it falls, even on a holiday.
    return as_date(tenor.after(start, rules.end_of_month and rules.payment_days.ends_month(start)))


def _spot(given: Mapping[str, Any], today: dt.date, day: Day) -> tuple[dt.date, RateIndex]:
    """The spot date of a trade's pair, index or currency, and the rules by which tenors are added to it."""
    if "pair" in given:
        first, second, dollar = (index_named(name, day) for name in (*_currencies(given["pair"]), "USD"))
        calendar, end_of_month = pair_calendar(first, second)
        rules = RateIndex(
            currency=second.currency, calendar="WEEKDAYS", end_of_month=end_of_month, short_roll="following"
        )
        return as_date(fx_spot(today, first, second, dollar)), rules.with_calendars({"WEEKDAYS": calendar})
    if not (name := given.get("index") or given.get("currency")):
        raise InputError("with no index, currency or pair, it has no spot date. Give a date.")
    index = index_named(name, day)
    if (key := (SPOT, name, today)) not in day.memo:
        day.memo[key] = as_date(index.spot(today))
    return day.memo[key], index


def _first_guess(pricer: Pricer, column: str, values: Mapping[str, Any]) -> Any:
    """Any value that passes validation."""
    if column == "far_rate":
        return values.get("fx_rate")
    return next((example[column] for example in getattr(pricer, "examples", ()) if example.get(column)), 0.01)


def with_term(trade: Trade, column: str, value: object) -> Trade:
    """With another value in a column, which is not validated."""
    return replace(trade, terms=trade.terms.model_copy(update={column: value}))


def _par(trades: Sequence[Trade], column: str, day: Day, job: Job) -> Floats:
    """The pricer's own measure, such as `par_rate`; or else what makes the value zero, if that is linear in it."""
    context = day.context(job, trades)
    market, book = context.market(*day.jobs), Book(NOTEBOOK, trades, context)

    def values_at(numbers: Floats) -> Floats:
        tried = [with_term(trade, column, number) for trade, number in zip(trades, numbers.tolist(), strict=True)]
        return Book(NOTEBOOK, tried, context).values(market)

    with np.errstate(divide="ignore", invalid="ignore"):
        if (par := book.measures(market).get(f"par_{column}")) is not None:
            found = np.isfinite(par)
        else:
            guess = np.array([getattr(trade.terms, column) for trade in trades], float)
            step, first = 0.01 * np.maximum(np.abs(guess), 1), book.values(market)
            slope = (values_at(guess + step) - first) / step
            par = np.where(slope != 0, guess - first / slope, guess)
            found = np.abs(values_at(par)) < 1e-8 * np.abs(slope * step)
    if not found.all():
        raise InputError(f"There is no par `{column}` for {name_some(book.ids[~found])}. Give a number.")
    return par
