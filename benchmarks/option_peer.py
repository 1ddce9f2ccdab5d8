"""A book of European swaptions and caps in QuantLib, with its risk by quote.

`bumped` moves each quote and reprices. Run as a script, in the environment of QuantLib-Risks, it sweeps one tape.
"""

import json
import sys
import time
from bisect import bisect_left, bisect_right
from functools import cache
from itertools import pairwise

import numpy as np

if __name__ == "__main__":
    import QuantLib_Risks

    sys.modules["QuantLib"] = QuantLib_Risks

import QuantLib as ql

from quantlib_peer import FIXED_BASIS, euribor, helper

BASIS, FLOATING_BASIS, TARGET, RULE = ql.Actual365Fixed(), ql.Actual360(), ql.TARGET(), ql.ModifiedFollowing
STEP = 1e-8


def plain(number):
    return getattr(number, "value", number)


def periods(labels):
    return [ql.Period(f"{years}Y") for years in labels]


@cache
def schedule(start, end, period):
    rules = TARGET, RULE, RULE, ql.DateGeneration.Backward, False
    return ql.Schedule(ql.Date(start), ql.Date(end), ql.Period(period), *rules)


class Desk:
    """`given` has the day, the quotes, the years of their grids and the trades. `real` makes a number of each input."""

    def __init__(self, given, real=float):
        schedule.cache_clear()
        ql.Settings.instance().evaluationDate = self.today = ql.Date(given["today"])
        self.given, self.real = given, real
        self.quotes = {key: ql.SimpleQuote(real(value)) for key, value in given["rates"].items()}
        overnight = [helper(key, quote) for key, quote in self.quotes.items() if key.startswith("OIS")]
        self.discount = ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(self.today, overnight, BASIS))
        term = [helper(key, quote, self.discount) for key, quote in self.quotes.items() if not key.startswith("OIS")]
        self.index = euribor(ql.YieldTermStructureHandle(ql.PiecewiseLogLinearDiscount(self.today, term, BASIS)))
        self.matrix = [[ql.SimpleQuote(real(value)) for value in row] for row in given["swaption_volatilities"]]
        self.swaptions = self._swaptions()
        self.flat = ql.SimpleQuote(0.01)
        self.flat_engine = ql.BachelierCapFloorEngine(self.discount, ql.QuoteHandle(self.flat))
        self.stripped, self.caps, self.quoted_caps = {}, {}, {}
        for strike, flats in zip(given["strikes"], given["cap_volatilities"], strict=True):
            self._add_strike(strike, flats)
        self.book = [*self.swaptions, *(cap for caps in self.caps.values() for cap in caps)]

    def _swaptions(self):
        given, handles = self.given, [[ql.QuoteHandle(quote) for quote in row] for row in self.matrix]
        axes = periods(given["expiries"]), periods(given["tenors"])
        matrix = ql.SwaptionVolatilityMatrix(TARGET, RULE, *axes, handles, BASIS, True, ql.Normal)
        engine, book = ql.BachelierSwaptionEngine(self.discount, ql.SwaptionVolatilityStructureHandle(matrix)), []
        for expiry, start, end, notional, strike, pays in given["swaptions"]:
            fixed, floating = schedule(start, end, "1Y"), schedule(start, end, "6M")
            side = ql.Swap.Payer if pays else ql.Swap.Receiver
            swap = ql.VanillaSwap(side, notional, fixed, strike, FIXED_BASIS, floating, self.index, 0.0, FLOATING_BASIS)
            book.append(ql.Swaption(swap, ql.EuropeanExercise(ql.Date(expiry))))
            book[-1].setPricingEngine(engine)
        return book

    def _cap(self, start, end, notional, strike, engine):
        cap = ql.Cap(ql.IborLeg([notional], schedule(start, end, "6M"), self.index), [strike])
        cap.setPricingEngine(engine)
        return cap

    def _add_strike(self, strike, flats):
        """Each strike has its own surface, so that a bump reprices only its own caps."""
        edges = self.given["cap_edges"]
        steps = [self._cap(*pair, 1.0, strike, self.flat_engine) for pair in pairwise(edges)]
        self.quoted_caps[strike] = [self._cap(edges[0], end, 1.0, strike, self.flat_engine) for end in edges[1:]], steps
        self.stripped[strike] = quotes = [ql.SimpleQuote(self.real(each)) for each in self.strip(strike, flats)[0]]
        days, rows = [], []
        for quote, *pair in zip(quotes, edges, edges[1:], strict=False):
            for start in list(schedule(*pair, "6M"))[:-1]:
                days.append(self.index.fixingDate(start))
                rows.append([ql.QuoteHandle(quote)] * 2)
        caplets = ql.StrippedOptionlet(0, TARGET, RULE, self.index, days, [-1.0, 1.0], rows, BASIS, ql.Normal)
        surface = ql.OptionletVolatilityStructureHandle(ql.StrippedOptionletAdapter(caplets))
        engine = ql.BachelierCapFloorEngine(self.discount, surface)
        self.caps[strike] = [self._cap(*terms, engine) for terms in self.given["caps"] if terms[-1] == strike]

    def _priced(self, cap, volatility):
        self.flat.setValue(volatility)
        return plain(cap.NPV()), plain(cap.vega())

    def strip(self, strike, flats):
        """One volatility for the caplets that each cap adds, and their derivatives by the flat ones.

        QuantLib's own stripper interpolates flat volatilities first, which gives other prices.
        """
        found, slopes, before = [], np.zeros((len(flats), len(flats))), (0.0, 0.0)
        for place, (flat, cap, step) in enumerate(zip(flats, *self.quoted_caps[strike], strict=True)):
            price, vega = self._priced(cap, flat)
            volatility, move = flat, 1.0
            while abs(move) > 1e-13:
                own, own_vega = self._priced(step, volatility)
                volatility += (move := (price - before[0] - own) / own_vega)
            found.append(volatility)
            slopes[place, place - 1] = -before[1] / own_vega
            slopes[place, place] = vega / own_vega
            before = price, vega
        return found, slopes


def total(book):
    return sum(trade.NPV() for trade in book)


def slope(quote, book, base):
    """One-sided, for 1 bp."""
    value = quote.value()
    quote.setValue(value + STEP)
    moved = total(book)
    quote.setValue(value)
    return 1e-4 * (moved - base) / STEP


def neighbours(knots, value):
    return range(max(bisect_right(knots, value) - 1, 0), min(bisect_left(knots, value), len(knots) - 1) + 1)


def bumped(given):
    """The value, then the risk to the rates, the swaptions' quotes and the caps'. Only what a bump moves is priced."""
    desk = Desk(given)
    values = {id(trade): trade.NPV() for trade in desk.book}
    figures = [base := sum(values.values())]
    days = [TARGET.advance(desk.today, term, RULE).serialNumber() for term in periods(given["expiries"])]
    near = {}
    for swaption, (expiry, start, end, *_) in zip(desk.swaptions, given["swaptions"], strict=True):
        for row in neighbours(days, expiry):
            for column in neighbours(given["tenors"], round((end - start) / 365.25)):
                near.setdefault((row, column), []).append(swaption)
    vegas = []
    for row, column in np.ndindex(len(days), len(given["tenors"])):
        book = near.get((row, column), [])
        vegas.append(slope(desk.matrix[row][column], book, sum(values[id(trade)] for trade in book)))
    for strike, flats in zip(given["strikes"], given["cap_volatilities"], strict=True):
        caps = desk.caps[strike]
        worth = sum(values[id(cap)] for cap in caps)
        vegas += list([slope(quote, caps, worth) for quote in desk.stripped[strike]] @ desk.strip(strike, flats)[1])
    return [*figures, *(slope(quote, desk.book, base) for quote in desk.quotes.values()), *vegas]


def swept(given, tape):
    """As `bumped`. The stripped volatilities are inputs of the tape, since delta holds them."""
    from xad.adj_1st import Real

    count = np.size(given["cap_volatilities"])
    inputs = [Real(0.0) for _ in range(len(given["rates"]) + np.size(given["swaption_volatilities"]) + count)]
    tape.registerInputs(inputs)
    tape.newRecording()
    unused = iter(inputs)
    desk = Desk(given, lambda value: next(unused) + value)
    value = sum((trade.NPV() for trade in desk.book), Real(0.0))
    tape.registerOutput(value)
    value.derivative = 1.0
    tape.computeAdjoints()
    risk = 1e-4 * np.array([each.derivative for each in inputs])
    by_strike = zip(
        given["strikes"], given["cap_volatilities"], np.split(risk[-count:], len(given["strikes"])), strict=True
    )
    of_caps = [each for strike, flats, own in by_strike for each in own @ desk.strip(strike, flats)[1]]
    return [value.value, *risk[:-count], *of_caps]


def main():
    from xad.adj_1st import Tape

    given, rounds = json.load(sys.stdin), []
    with Tape() as tape:
        for _ in range(5):  # the later ones find the tape's memory ready
            began = time.process_time()
            figures = swept(given, tape)
            rounds.append((time.process_time() - began, figures))
    print(json.dumps(min(rounds)))


if __name__ == "__main__":
    main()
