"""What the two analyses of auctions are told."""

import datetime as dt
from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from tenorline.extend import Settings


class Level(NamedTuple):
    """A clean price per 100, or a rate as a decimal."""

    basis: Literal["price", "yield", "discount"]
    value: float


class Quoted(Settings):
    price: float | None = Field(None, gt=0, le=1000)
    """Clean, per 100 of face."""
    yield_percent: float | None = Field(None, ge=-10, le=100)
    """In place of a price."""
    discount_percent: float | None = Field(None, ge=-10, le=95)
    """A bill's rate of discount, in place of a price."""

    @model_validator(mode="after")
    def _is_quoted_once(self) -> Self:
        if [self.price, self.yield_percent, self.discount_percent].count(None) < 2:
            raise ValueError("give only one of `price`, `yield_percent` and `discount_percent`.")
        return self

    @property
    def level(self) -> Level | None:
        if self.yield_percent is not None:
            return Level("yield", self.yield_percent / 100)
        if self.discount_percent is not None:
            return Level("discount", self.discount_percent / 100)
        return None if self.price is None else Level("price", self.price)


class Bid(Quoted):
    face: float = Field(gt=0)
    """The amount bid for."""


class Offer(Quoted):
    bond: str = Field(min_length=1, max_length=100)
    """The id or ISIN of a known bond; with `maturity`, the name of a new one."""
    maturity: dt.date | None = None
    """Makes it a new issue."""
    coupon_percent: float | None = Field(None, ge=0, lt=100)
    """Of a new issue; 0 for a bill or a zero. By default the yield, rounded down to `coupon_step_percent`."""
    dated: dt.date | None = None
    """The day from which a new issue earns interest; by default its settlement."""
    first_coupon: dt.date | None = None
    """Of a new issue whose first period is long."""
    concession_bp: float = Field(0, ge=-1000, le=1000)
    """With no price, rate or bids: added to the curve's yield. A buyback above the fair price has a negative one."""
    accrued: float | None = Field(None, ge=-100, le=100)
    """Per 100, of a floater or a linker. These need it and a `price` or bids in prices; a linker's are both real."""
    index_ratio: float | None = Field(None, gt=0, le=1000)
    """Of a linker, at settlement."""

    @model_validator(mode="after")
    def _is_one_offer(self) -> Self:
        if not self.maturity and (self.coupon_percent is not None or self.dated or self.first_coupon):
            raise ValueError("a known bond keeps its coupon and dates. For a new issue, add `maturity`.")
        if self.level and self.concession_bp:
            raise ValueError("`concession_bp` is for a bond with no price or rate. Remove one of them.")
        return self


class Operation(Offer):
    action: Literal["sell", "buy-back", "switch"] = "sell"
    """A switch buys `bond` back, and sells as much of `into` as pays for it."""
    face: float = Field(gt=0)
    """Sold or bought back, in the unit of the stock's amounts."""
    settles: dt.date | None = None
    """By default as a trade of the run's date does. Later runs leave the operation out."""
    bids: tuple[Bid, ...] = Field((), max_length=5000)
    """Each has a `face`, and a price or a rate. The best are filled, and those at the cut-off pro rata."""
    method: Literal["uniform", "multiple"] = "uniform"
    """Whether all winners deal at the cut-off, or each at its own bid."""
    into: Offer | None = None
    """What a switch sells."""

    @model_validator(mode="after")
    def _is_one_operation(self) -> Self:
        if (self.action == "switch") != (self.into is not None):
            raise ValueError('`into` and `action = "switch"` go together. Give both or neither.')
        if self.maturity and self.action != "sell":
            raise ValueError("only a known bond can be bought back. Remove `maturity`.")
        bases = {bid.level and bid.level.basis for bid in self.bids}
        if None in bases or len(bases) > 1:
            raise ValueError("give every bid the same one of `price`, `yield_percent` and `discount_percent`.")
        if self.bids and (self.level or self.concession_bp):
            raise ValueError("`bids` set the price. Remove the operation's own price, rate or concession.")
        if self.method == "multiple" and not self.bids:
            raise ValueError("a multiple-price auction needs `bids`.")
        return self


class AuctionSettings(Settings):
    market: str
    """The bond market, such as US-GOVT."""
    rules: Literal["us-treasury", "market"] | None = None
    """How yields become prices. By default the US Treasury's rules in its market, and elsewhere the market's."""
    max_concession_bp: float = Field(100, gt=0, le=10_000)
    """A yield further than this from the curve's is flagged."""
