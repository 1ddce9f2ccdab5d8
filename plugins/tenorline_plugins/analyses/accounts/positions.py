"""A period's gain by position: realised, unrealised, interest and fees, and the same bonds at amortised cost."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Floats, Ints
from tenorline.extend import UNTAGGED, Trade
from tenorline.pricing import dues_of, is_closed
from tenorline_plugins.analyses.accounts.ledger import Ledger
from tenorline_plugins.analyses.accounts.lots import Lot, held_bond, is_lot, lots_of
from tenorline_plugins.analyses.accounts.matching import CostMethod, Piece, matched
from tenorline_plugins.analyses.accounts.period import Holdings, Period, dealings_of, has_price

GAINS = ("realised", "unrealised", "interest", "fees", "translation", "unallocated")
AMORTISED_GAINS = ("effective_interest", "disposal_gain")
_FLOW_COLUMNS = ("trade", "leg", "amount", "currency")
_PRINCIPAL_LEGS = ("principal", "prepayment", "drawdown")
_CENT = 0.01
_BALANCES = ("cost", "unrealised_balance", "amortised_cost")


@dataclass(frozen=True)
class Position:
    """The lots of one bond in one portfolio and with the same `tags`, or else one trade."""

    name: str
    tags: tuple[tuple[str, str], ...]
    is_bond: bool


@dataclass(frozen=True, eq=False)
class Accounts:
    """`figures` are by position, in the period's currency, and NaN where there are none.

    `places` has each trade's position, and `effective_rates` are by the ids of the lots that are held.
    """

    positions: Sequence[Position]
    places: Ints
    figures: dict[str, Floats]
    effective_rates: dict[str, float]
    oddly_priced: Sequence[str]

    @staticmethod
    def of(period: Period, ledger: Ledger, pnl: Floats) -> "Accounts":
        """The `GAINS` add up to `pnl`, which is by trade."""
        old, new = period.old, period.new
        was, now = (_by_position(end.dealt.values(), period) for end in (old, new))
        held = _by_position(period.trades.values(), period)
        places = np.empty(len(period.ids), int)
        figures = {name: np.full(len(held), np.nan) for name in (*GAINS, *AMORTISED_GAINS, *_BALANCES)}
        translation = period.placed(old.book, old.book.values(old.market)) * period.rates
        translation -= period.worth(old.book, old.market)
        settled = period.worth(new.book, new.market) - _unpaid(period)
        others, rates, odd = _Others(period, ledger), dict[str, float](), list[str]()
        for place, (position, trades) in enumerate(held.items()):
            rows = [period.places[trade.id] for trade in trades]
            places[rows] = place
            if position.is_bond:
                bonds = _Bonds(period, was.get(position, []), now.get(position, []))
                own = {name: value * period.rates[rows[0]] for name, value in bonds.figures().items()}
                own["realised"] += ledger.booked["price"][rows].sum() + _amendments(period, trades)
                own["fees"] = ledger.booked["fee"][rows].sum() - _amendments(period, trades)
                rates |= bonds.effective_rates()
                odd += [lot.key[0] for lot in bonds.new if lot.face(bonds.start) and lot.has_odd_price]
            else:
                own = others.figures(rows[0])
            own["unrealised_balance"] = settled[rows].sum() - own.pop("accrued") - own["cost"]
            own["translation"] = translation[rows].sum()
            price_gain = pnl[rows].sum() - own["interest"] - own["fees"] - own["translation"]
            if np.isnan(own["realised"]):
                own |= {"realised": 0, "unrealised": 0, "unallocated": price_gain}
            else:
                own |= {"unrealised": price_gain - own["realised"], "unallocated": 0}
            for name, value in own.items():
                figures[name][place] = value
        return Accounts(list(held), places, figures, rates, odd)


def _by_position(trades: Iterable[Trade], period: Period) -> dict[Position, list[Trade]]:
    context, positions = period.new.context, dict[Position, list[Trade]]()
    for trade in trades:
        latest = period.new.dealt.get(trade.id, trade)  # a lot that is tagged anew takes its past with it
        tags = [(tag, latest.tags.get(tag, UNTAGGED)) for tag in context.settings.position_by]
        is_bond = is_lot(trade)
        name = held_bond(trade, context).terms.id if is_bond else trade.id
        positions.setdefault(Position(name, (("portfolio", trade.portfolio), *tags), is_bond), []).append(trade)
    return positions


def rematched(period: Period) -> list[str]:
    """The bonds of which other lots are open at the period's start under the closing tags than under their own."""
    context, was, now = period.new.context, period.old.dealt, period.new.dealt
    tags = context.settings.position_by
    if all(trade.tags.get(tag) == now.get(name, trade).tags.get(tag) for tag in tags for name, trade in was.items()):
        return []
    moves = dict[tuple[str, tuple[str, bool]], float]()
    for sign, tagged in ((1, period), (-1, replace(period, new=replace(period.new, dealt=was)))):
        for position, trades in _by_position(was.values(), tagged).items():
            lots = lots_of(trades, context) if position.is_bond else []
            for piece in matched([lot.quantity for lot in lots], context.settings.cost_method):
                key = position.name, lots[piece.opened].key
                moves[key] = moves.get(key, 0) + sign * piece.quantity * (piece.closed is None)
    return sorted({bond for (bond, _), face in moves.items() if abs(face) > _CENT})


def _unpaid(period: Period) -> Floats:
    """By trade, the prices and fees that are due after the period. A coupon that a seller keeps counts as accrued."""
    context, unpaid = period.new.context, np.zeros(len(period.ids))
    for trade in period.new.book.trades:
        dues = [due for each in dealings_of(trade).values() for due in dues_of(trade, each, context, context.date)]
        is_bond = is_lot(trade)
        unpaid[period.places[trade.id]] = sum(due.amount for due in dues if not (is_bond and due.leg == "coupon"))
    return unpaid * period.rates


def _amendments(period: Period, trades: Sequence[Trade]) -> float:
    """What was paid for a change in a lot's face is a price, and no fee."""
    fees = [(trade, each.fee) for trade in trades for each in period.news(trade.id) if each.event == "amend"]
    return -sum(fee * period.rates[period.places[trade.id]] for trade, fee in fees)


class _Bonds:
    """One position in a bond, in its own currency."""

    def __init__(self, period: Period, was: Sequence[Trade], now: Sequence[Trade]) -> None:
        context = period.new.context
        method: CostMethod = context.settings.cost_method
        self.start, self.end = period.old.context.date, context.date
        self.old, self.new = lots_of(was, context), lots_of(now, context)
        self.old_pieces, self.pieces = (
            matched([lot.quantity for lot in lots], method) for lots in (self.old, self.new)
        )
        self.known, present = {lot.key for lot in self.old}, {lot.key for lot in self.new}
        self.dropped = [lot for lot in self.old if lot.key not in present]

    def _since(self, lot: Lot) -> dt.date:
        return self.start if lot.key in self.known or not lot.dealing else dt.date.min

    def figures(self) -> dict[str, float]:
        """`realised` still lacks the prices that were dealt."""
        lots, end = [*self.new, *self.dropped], self.end
        repaid = sum(lot.quantity * lot.repaid(self._since(lot), end) for lot in lots)
        cost = _cost(self.new, self.pieces, end)
        realised = cost - _cost(self.old, self.old_pieces, self.start) + repaid
        if np.isnan(realised) and not repaid and not self._sales() and not self.dropped:
            # Nothing has left a position whose cost is unknown, so what was paid has only added to that cost.
            fresh = [lot for lot in self.new if lot.key not in self.known]
            realised = sum(lot.quantity * lot.cost(end) for lot in fresh)
        accrued = sum(lot.quantity * lot.accrued(end) for lot in self.new)
        interest = sum(lot.quantity * self._interest(lot) for lot in lots)
        return {"realised": realised, "interest": interest, "cost": cost, "accrued": accrued} | self._amortised()

    def _interest(self, lot: Lot) -> float:
        since = self._since(lot)
        opening = lot.accrued(since) if since == self.start else lot.accrued_dealt
        return lot.accrued(self.end) - opening + lot.coupons(since, self.end)

    def _sales(self) -> list[tuple[Lot, Lot, float]]:
        """The period's, each after the lot that it is set against."""
        sold = [
            (self.new[opened], self.new[closed], size) for opened, closed, size in self.pieces if closed is not None
        ]
        return [(lot, sale, size) for lot, sale, size in sold if sale.key not in self.known]

    def _amortised(self) -> dict[str, float]:
        held = [piece for piece in self.pieces if piece.closed is None]
        income = sum(self._income(self.new, piece) for piece in self.pieces)
        income += sum(self._income(self.old, each) for each in self.old_pieces if self.old[each.opened] in self.dropped)
        return {
            "amortised_cost": sum(piece.quantity * self.new[piece.opened].amortised_cost(self.end) for piece in held),
            "effective_interest": income,
            "disposal_gain": sum(quantity * lot.gain_on(sale) for lot, sale, quantity in self._sales()),
        }

    def _income(self, lots: Sequence[Lot], piece: Piece) -> float:
        lot, sale = lots[piece.opened], None if piece.closed is None else lots[piece.closed]
        if sale is None or sale.settlement > self.end:
            return piece.quantity * lot.effective_interest(self._since(lot), self.end)
        if sale.settlement <= self._since(lot):
            return 0
        return piece.quantity * (lot.effective_interest(self._since(lot), sale.settlement) + lot.interest_on(sale))

    def effective_rates(self) -> dict[str, float]:
        held = [self.new[piece.opened] for piece in self.pieces if piece.closed is None]
        return {
            lot.key[0]: lot.effective_rate for lot in held if lot.face(self.end) and np.isfinite(lot.effective_rate)
        }


def _cost(lots: Sequence[Lot], pieces: Sequence[Piece], day: dt.date) -> float:
    return sum(piece.quantity * lots[piece.opened].cost(day) for piece in pieces if piece.closed is None)


class _Others:
    """Trades that are no bonds. Each one's cost is what was paid for it and any principal lent, while it lives."""

    def __init__(self, period: Period, ledger: Ledger) -> None:
        self.period, self.ledger = period, ledger
        self.accrued, self.cost = zip(*map(self._balances, (period.old, period.new)), strict=True)

    def _balances(self, end: Holdings) -> tuple[Floats, Floats]:
        period, book, day = self.period, end.book, end.context.date
        accrued = np.nan_to_num(book.measures(end.market).get("accrued", np.zeros(len(book.ids))))
        flows = book.cashflows(end.market, details=False)
        lent, paid_in = dict[str, float](), dict[str, set[str]]()
        for name, leg, amount, currency in zip(*(flows.get(key, ()) for key in _FLOW_COLUMNS), strict=True):
            if leg not in ("price", "accrued", "fee"):
                lent[name] = lent.get(name, 0) + amount * (leg in _PRINCIPAL_LEGS)
                paid_in.setdefault(name, set()).add(currency)
        costs = np.zeros(len(book.ids))
        for row, (trade, value) in enumerate(zip(book.trades, book.values(end.market), strict=True)):
            is_alive = trade.id in lent or (value != 0 and not flows)
            if is_alive and not is_closed(trade, day) and not is_lot(trade):
                costs[row] = lent.get(trade.id, 0) * (len(paid_in.get(trade.id, ())) == 1) + self._paid_for(trade)
        return period.placed(book, accrued) * period.rates, period.placed(book, costs) * period.rates

    def _paid_for(self, trade: Trade) -> float:
        if not (opening := dealings_of(trade).get("open")):
            return 0
        dues = dues_of(trade, opening, self.period.new.context)
        return -sum(due.amount for due in dues if due.leg == ("price" if has_price(trade) else "fee"))

    def figures(self, row: int) -> dict[str, float]:
        ledger, booked = self.ledger, {leg: amounts[row] for leg, amounts in self.ledger.booked.items()}
        fees = booked.pop("fee", 0) if has_price(self.period.trades[self.period.ids[row]]) else 0
        earned = booked.pop("accrued", 0) + booked.pop("coupon", 0) + ledger.accrued_at_close[row]
        interest = ledger.interest[row] + earned + self.accrued[1][row] - self.accrued[0][row]
        received = ledger.capital[row] + sum(booked.values()) - ledger.accrued_at_close[row]
        balances = {"cost": self.cost[1][row], "accrued": self.accrued[1][row]}
        return {
            "realised": received + self.cost[1][row] - self.cost[0][row],
            "interest": interest,
            "fees": fees,
        } | balances
