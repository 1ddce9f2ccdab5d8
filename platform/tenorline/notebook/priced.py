"""Trades valued on a market. Their risk, flows and scenarios are computed when they are read."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tenorline._support.findings import Finding
from tenorline.arrays import Floats, Ints
from tenorline.config.job import Job
from tenorline.errors import InputError, RunFailed, count_of, name_some, or_raise, require_known
from tenorline.extend import Book, Bumps, Context, Result, Trade, risk_to_quotes
from tenorline.extend.result import checked_columns
from tenorline.jobs.execution.compute import Task
from tenorline.market import Market
from tenorline.market.keys import convention_names
from tenorline.notebook import display
from tenorline.notebook.day import NOTEBOOK, OFFERED, Day
from tenorline.notebook.doubts import unaccepted, warn
from tenorline.notebook.fixing import dealt_by, fixed_trades
from tenorline.notebook.given import Table, read_trades
from tenorline.notebook.hedged import Hedged
from tenorline.notebook.lone_swap import lone_swap
from tenorline.notebook.markets import QuotedMarket
from tenorline.notebook.tickets import Ticket
from tenorline.pricing.pricer import FORMULA
from tenorline.risk import QuoteMoves, Risk
from tenorline.risk.places import maturity_of, volatility_point

# Below this share of a trade's notional, a sensitivity is rounding error.
_NOISE = 1e-13
PRICE_SETTINGS = ("currency", "at_market", "roles", "max_extrapolation")


class Priced:
    """What `price` gives. `trades` are those that were given, with dates for tenors and numbers for "par".

    `findings` are what would flag a run. Reading a table may add to them, and each is also a `FindingWarning`.
    """

    def __init__(self, trades: Sequence[Ticket | Trade], market: QuotedMarket, is_one: bool, **settings: Any) -> None:
        self.market, self._is_one, self._settings = market, is_one, settings
        self.findings: list[Finding] = []
        day = market._ticker.day
        with day.config.registry.active():
            is_plain = is_one and settings == {"currency": None} and not day.findings
            if is_plain and isinstance(trades[0], Ticket) and (lone := lone_swap(trades[0], day, market)):
                self.trades: tuple[Trade, ...] = (lone[0],)
                self.value = lone[1]
                return
            self.trades = tuple(fixed_trades(trades, self._day, self._job))
        _check_ids(self.trades)
        self._valued  # noqa: B018 (errors and warnings belong to the call of `price`)

    @property
    def _day(self) -> Day:
        return self.market._day

    @cached_property
    def _job(self) -> Job:
        with self._day.config.registry.active():
            return self._day.job("valuation", self._settings)

    @cached_property
    def _dealt(self) -> Sequence[Trade]:
        return dealt_by(self.trades, self.market.date)

    @cached_property
    def _context(self) -> Context:
        with self._day.config.registry.active():
            return self._day.context(self._job, self._dealt)

    @cached_property
    def _valued(self) -> tuple[Book, Market, Floats]:
        with self._working():
            book, market = self._context.settings.book_and_market(self._context)
            return book, market, book.values(market)

    @property
    def _book(self) -> Book:
        return self._valued[0]

    @property
    def _market(self) -> Market:
        return self._valued[1]

    @property
    def _values(self) -> Floats:
        return self._valued[2]

    @contextmanager
    def _working(self) -> Iterator[None]:
        try:
            with self._day.config.registry.active():
                yield
        except RunFailed as error:
            raise self._day.reworded(error) from None
        if raised := [*self._day.findings, *self._context.raised]:
            found = unaccepted(raised, self._job.acceptances, self._day.date)
            self.findings += (fresh := [finding for finding in found if finding not in self.findings])
            warn(fresh)

    @property
    def currency(self) -> str:
        """That of `value` and of the other totals."""
        if self._context.settings.currency is None and len(held := sorted(set(self._book.currencies))) > 1:
            raise InputError(f'The trades are in {", ".join(held)}. For a total, give `price` a currency="{held[0]}".')
        return self._book.currency(self._context.settings.currency)

    @cached_property
    def _rates(self) -> Floats:
        try:
            return self._book.conversion(self._market, self.currency)
        except RunFailed as error:
            raise self._day.reworded(error) from None

    @cached_property
    def value(self) -> float:
        """The present value of the trade, or the sum over the list, in `currency`."""
        return float(self._values @ self._rates)

    @property
    def notes(self) -> list[str]:
        """What the pricers chose or assumed, and the trades that are not held on the day."""
        held = set(self._book.ids)
        if absent := [trade.id for trade in self.trades if trade.id not in held]:
            return [*self._book.notes, f"Left out, as not yet dealt or closed and settled: {name_some(absent)}."]
        return list(self._book.notes)

    @cached_property
    def _ids(self) -> pd.Index:
        return pd.Index(self._book.ids, name="trade")

    @property
    def values(self) -> pd.DataFrame:
        """By trade: its `type`, its `value`, the `currency` of that, which is its own, and a column for each tag."""
        types = [trade.type for trade in self._book.trades]
        own = pd.DataFrame({"type": types, "value": self._values, "currency": self._book.currencies}, self._ids)
        if not any(trade.tags for trade in self._book.trades):
            return own
        tags = pd.DataFrame([dict(trade.tags) for trade in self._book.trades], self._ids)
        return own.join(tags.rename(columns={name: f"{name}_tag" for name in own}))

    @cached_property
    def _measures(self) -> pd.DataFrame:
        with self._working():
            return pd.DataFrame({"value": self._values, **self._book.measures(self._market)}, self._ids)

    @property
    def measures(self) -> "pd.Series[float] | pd.DataFrame":
        """`value` and the pricers' figures, such as `par_rate`: a Series for one trade, else a row for each trade."""
        return self._measures.iloc[0].dropna() if self._is_one else self._measures.copy()

    @cached_property
    def _risk(self) -> tuple[QuoteMoves, Floats]:
        with self._working():
            bumps = Bumps()
            risk = risk_to_quotes(Risk(self._book, self._market), self._context, bumps)
            self._context.raised.extend(bumps.flags)
            return risk

    @cached_property
    def _ladder_order(self) -> Ints:
        """The columns of the risk by index or family, and then by maturity."""
        with self._working():
            places = [
                (
                    convention_names(key) or [key.rpartition("/")[0]],
                    (key.partition("/")[0], point) if (point := volatility_point(key)) else (),
                    maturity_of(key, self._day.date) or 0,
                    key,
                )
                for key in self._risk[0].keys
            ]
        return np.array(sorted(range(len(places)), key=places.__getitem__), int)

    @cached_property
    def sensitivities(self) -> pd.DataFrame:
        """By `trade` and quote (`key`), the change in `value` for a bump (1 bp of a rate)."""
        (moves, risk), book = self._risk, self._book
        order = self._ladder_order
        rows, places = np.nonzero((np.abs(risk) > _NOISE * np.abs(book.notionals)[:, None])[:, order])
        columns = order[places]
        keys, currencies = pd.Index(moves.keys), pd.Index(book.currencies)
        table = {"trade": self._ids.take(rows), "key": keys.take(columns), "value": risk[rows, columns]}
        return pd.DataFrame(table | {"currency": currencies.take(rows)}, copy=False)

    @cached_property
    def ladder(self) -> pd.DataFrame:
        """By quote, the risk of the total `value`. It counts the move of FX rates on the conversion to `currency`."""
        (moves, risk), book = self._risk, self._book
        held = {currency: self._values[book.currencies == currency].sum() for currency in set(book.currencies)}
        total = self._rates @ risk + moves.conversion(held, self.currency)
        order, least = self._ladder_order, _NOISE * np.abs(book.notionals * self._rates).max()
        kept = order[np.abs(total[order]) > least]
        return pd.DataFrame({"value": total[kept], "currency": self.currency}, pd.Index(moves.keys, name="key")[kept])

    @cached_property
    def cashflows(self) -> pd.DataFrame:
        """A row for each unpaid payment, with the columns of the view `cashflows`."""
        with self._working():
            return _frame("cashflows", self._book.cashflows(self._market) or [])

    def scenarios(self, shifts: Mapping[str, Any] | None = None, **settings: Any) -> pd.DataFrame:
        """Gains in `currency`, with a row for each trade and a column for each scenario.

        `shifts` and `settings`, such as `basel=True`, are those of the analysis `scenarios`.
        """
        rows = self.analysis("scenarios", shifts=shifts or {}, **{"currency": self.currency, **settings})["results"]
        rows = rows[rows["dimensions"].isna()]
        gains = rows.pivot(index="subject", columns="name", values="value")
        return gains.reindex(index=self._ids, columns=pd.Index(rows["name"].unique(), name="scenario"))

    def hedge(self, instruments: str | Ticket | Sequence[str | Ticket], **settings: Any) -> Hedged:
        """The amounts that best cancel the `ladder`, as the analysis `hedge` with these `settings` finds them.

        An instrument is a quote's key, such as IRS/EURIBOR6M/5Y, BOND/DS1029 or FX/EURPLN, or else a trade.
        """
        listed = [instruments] if isinstance(instruments, str | Ticket) else list(instruments)
        with self._working():
            offered = fixed_trades([each for each in listed if not isinstance(each, str)], self._day, self._job)
        if offered:
            _check_ids(offered)
        settings = {"currency": self.currency, "trades_of": OFFERED if offered else None, **settings}
        keys = [each for each in listed if isinstance(each, str)]
        return Hedged.of(self._analysed("hedge", {"instruments": keys, **settings}, offered)["results"])

    def analysis(self, use: str, **settings: Any) -> dict[str, pd.DataFrame]:
        """By name, the tables that a job with this `use` would store for the trades. It can read no other date."""
        return self._analysed(use, settings, ())

    def _analysed(self, use: str, settings: dict[str, Any], offered: Sequence[Trade]) -> dict[str, pd.DataFrame]:
        with self._working():
            job = self._day.job(use, self._settings | settings)
            context = self._day.context(job, self._dealt, offered)
            result: Result = or_raise(Task("analysis", use, NOTEBOOK, [context], [()], [()]).results()[0])
            self._context.raised.extend(result.flags)
            return {name: _frame(name, rows) for name, rows in result.tables.items()}

    def _shown(self) -> tuple[str, list[pd.DataFrame], list[Finding], list[str]]:
        currencies = sorted(set(self._book.currencies))
        if len(currencies) == 1 or self._context.settings.currency:
            totals = f"{self.value:z,.2f} {self.currency}"
        else:
            totals = " and ".join(f"{self._values[self._book.currencies == c].sum():z,.2f} {c}" for c in currencies)
        title = f"{count_of(len(self._book.trades), 'trade')} on {self._day.date}: {totals}"
        table = (
            self.values.iloc[:, :3].join(self._measures.drop(columns="value").dropna(axis=1, how="all")).reset_index()
        )
        return title, [table], self.findings, self.notes

    def __repr__(self) -> str:
        return display.text(*self._shown())

    def _repr_html_(self) -> str:
        return display.html(*self._shown())


def _check_ids(trades: Sequence[Trade]) -> None:
    if not trades:
        raise InputError("There is no trade to price. Give at least one.")
    if len({trade.id for trade in trades}) < len(trades):
        ((name, _),) = Counter(trade.id for trade in trades).most_common(1)
        raise InputError(f"Several trades have the id {name}. Give each its own.")


def _frame(table: str, rows: Any) -> pd.DataFrame:
    columns = checked_columns(table, rows)
    hidden = ("portfolio", *FORMULA)
    frame = pd.DataFrame({name: column for name, column in columns.items() if name not in hidden})
    return frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), "datetime64[us]"))  # as from `ws.sql`


def price(
    trades: Ticket | Trade | Iterable[Ticket | Trade] | Table,
    market: QuotedMarket,
    *,
    currency: str | None = None,
    tags: Sequence[str] = (),
    **settings: Any,
) -> Priced:
    """Values one trade or a list, through the same pricers and checks as a run.

    `trades` may also be a trades file or a DataFrame like one, in market units, whose columns `tags` are kept as tags.
    `currency` is that of totals. `settings` are those of a `valuation`: `at_market`, `roles` and `max_extrapolation`.
    """
    if not isinstance(market, QuotedMarket):
        raise InputError(
            f"A {type(market).__name__} has no quotes or conventions behind it. Make the market with `tl.build_market` "
            "or `ws.market`, and move it by `with_quotes` or in `priced.scenarios`."
        )
    for name in settings:
        require_known(name, PRICE_SETTINGS, f"`price` has no setting '{name}'.")
    if isinstance(trades, Ticket | Trade):
        return Priced([trades], market, True, currency=currency, **settings)
    if isinstance(trades, pd.DataFrame | str | os.PathLike):
        with market._day.config.registry.active():
            trades, doubts = read_trades(trades, market.date, tags)
        warn(doubts)
    return Priced(list(trades), market, False, currency=currency, **settings)
