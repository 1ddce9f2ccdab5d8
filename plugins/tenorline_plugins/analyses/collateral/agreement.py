"""A collateral agreement: what its cash earns, and what the trades are worth under it."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Floats, Texts
from tenorline.curves import Curve, SpreadCurve
from tenorline.dates import DAY, DAYS_A_YEAR, year_fraction
from tenorline.errors import RunFailed, name_some
from tenorline.extend import Book, Context, Finding, Trade
from tenorline.market import Currency, Market, RateIndex, Role
from tenorline.pricing import still_held
from tenorline.stress import quote_history
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors

FIXINGS_WINDOW = "4M"


@dataclass(frozen=True, eq=False)
class Exposure:
    """By trade, in the collateral's currency: the `values` under the agreement, and those `without_margin`."""

    ids: Texts
    values: Floats
    without_margin: Floats
    market: Market


@dataclass(frozen=True, eq=False)
class Agreement:
    """Cash in the currency of an overnight index, which earns its fixing plus a decimal `margin`."""

    name: str
    index: RateIndex
    margin: float

    @staticmethod
    def of(context: Context) -> "Agreement":
        name = context.settings.index
        index = context.conventions(name)
        if not isinstance(index, RateIndex) or isinstance(index, Currency) or index.tenor:
            raise RunFailed(f"{name} is no overnight index. Set `index` to the one that the collateral earns.")
        return Agreement(name, index, context.settings.margin_bp / 1e4)

    def interest(self, context: Context, since: dt.date) -> float:
        """c Δt: what one unit earns up to the context's date, added up night by night with no compounding."""
        nights, key = np.arange(np.datetime64(since), np.datetime64(context.date), DAY), f"FIXING/{self.name}"
        open_days = self.index.business_days
        rates = quote_history(context.quotes(key), key).on(nights, open_days)
        if (absent := nights[np.isnan(rates)]).size:
            days = name_some(np.unique(open_days.adjust(absent, "preceding")).astype(str).tolist())
            cure = f"Import it as {key}. Calls may be at most three months apart."
            raise RunFailed(f"The {self.name} fixing of {days} is missing. {cure}")
        return float((rates + self.margin) @ year_fraction(nights, nights + DAY, self.index.day_count))

    def exposure(self, context: Context) -> Exposure:
        settings, currency = context.settings, self.index.currency
        held = still_held(tuple(context.blotter(settings.portfolio)), context)
        book = Book(settings.portfolio, [self._covering(trade) for trade in held], context, auditor=context)
        market = context.market(*settings.curves)
        with suppress(RunFailed):  # it comes again when the book is valued, where the trade at fault can be found
            book.check(market)
        rates = fx_factors(market, book.currencies, currency)
        plain = book.values(market) * rates
        self._require_collateralised(book, market)
        for doubt in self._other_index(market):
            context.flag(doubt)
        values = book.values(self._with_margin(book, market)) * rates if self.margin else plain
        return Exposure(book.ids, values, plain, market)

    def _covering(self, trade: Trade) -> Trade:
        """A trade that names no collateral takes the agreement's."""
        if "collateral" not in type(trade.terms).model_fields:
            return trade
        if (own := getattr(trade.terms, "collateral", None)) not in (None, self.index.currency):
            raise RunFailed(
                f"The trade {trade.id} has the collateral {own}, but {self.name} is earned on {self.index.currency}. "
                "Give each agreement its own portfolio, or choose its trades with `where`."
            )
        return replace(trade, terms=trade.terms.model_copy(update={"collateral": self.index.currency}))

    def _require_collateralised(self, book: Book, market: Market) -> None:
        for role in (role for role, _, _ in book.readings(market) if role):
            is_other = role.kind == "discount" and (role.collateral or role.currency) != self.index.currency
            if is_other or role.kind == "issuer":
                raise RunFailed(
                    f"{book.name} has trades that are valued on {role}, and not under collateral in "
                    f"{self.index.currency}. Leave them out with `where`."
                )

    def _other_index(self, market: Market) -> Iterator[Finding]:
        if not (name := market.roles.get(str(Role("discount", self.index.currency)))):
            return
        projected = {role.name for role in map(Role.parse, market.use_of(name).roles) if role.kind == "projection"}
        if projected and not projected & {self.name, *self.index.aliases}:
            text = f"The collateral earns {self.name}, but {name} discounts at {name_some(sorted(projected))}."
            yield Finding(f"{text} Add a curve of {self.name}, or choose it in `roles`.", "other-collateral-rate", name)

    def _with_margin(self, book: Book, market: Market) -> Market:
        """Discounting moves by the margin in every currency, so FX forwards stay. So do all projections."""
        # A lone curve may serve every role without stating one.
        serving = {str(role): name for role, name, _ in book.readings(market) if role} | dict(market.roles)
        discounting = {role: name for role, name in serving.items() if Role.parse(role).kind == "discount"}
        year = np.datetime64("2001-01-01"), np.datetime64("2001-01-01") + int(DAYS_A_YEAR) * DAY
        spread = Curve.from_zeros([1.0], [self.margin * float(year_fraction(*year, self.index.day_count))])
        curves = {f"{name} with margin": SpreadCurve(market.curves[name], spread) for name in discounting.values()}
        roles = {role: f"{name} with margin" for role, name in discounting.items()}
        uses = {f"{name} with margin": market.use_of(name) for name in discounting.values()}
        return replace(market, curves={**market.curves, **curves}, roles=serving | roles, uses={**market.uses, **uses})
