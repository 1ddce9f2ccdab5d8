"""What a curve is for: its roles, its currency, and how fit it is to discount."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any, Literal

RATE_KINDS = ("discount", "projection", "issuer")
RiskClass = Literal["rates", "credit", "other"]


@dataclass(frozen=True, slots=True)
class Role:
    """What a pricer asks a market for. `name` is the currency to discount, the index to project, or the issuer.

    >>> str(Role("issuer", "PL", "EUR")), Role.parse("discount:PLN/EUR").collateral
    ('issuer:PL/EUR', 'EUR')
    """

    kind: str
    name: str = ""
    currency: str | None = None
    collateral: str | None = None

    def __post_init__(self) -> None:
        if self.kind == "discount":
            currency = self.currency or self.name
            object.__setattr__(self, "name", currency)
            object.__setattr__(self, "currency", currency)
        if self.collateral == self.currency:
            object.__setattr__(self, "collateral", None)

    def __str__(self) -> str:
        qualifier = self.currency if self.kind == "issuer" else self.collateral
        return self.kind + (f":{self.name}" if self.name else "") + (f"/{qualifier}" if qualifier else "")

    @staticmethod
    def parse(role: "str | Role") -> "Role":
        """From its text. Of a kind that the core does not know, all that follows the colon is the name."""
        return role if isinstance(role, Role) else _parsed(role)


@lru_cache(maxsize=8192)
def _parsed(text: str) -> Role:
    kind, _, rest = text.partition(":")
    if kind not in RATE_KINDS or not (qualified := re.fullmatch("(.+)/([A-Z]{3})", rest)):
        return Role(kind, rest)
    name, code = qualified.groups()
    return Role(kind, name, currency=code) if kind == "issuer" else Role(kind, name, collateral=code)


class Rank(IntEnum):
    """Of the curves that can discount a currency, the lowest does."""

    DISCOUNTING = 0  # made for it: OIS, or zero rates with a currency
    SWAP = 1  # a term index that discounts its own swaps
    ISSUER = 2


@dataclass(frozen=True)
class CurveUse:
    """Every role that a curve can fill, even where another curve comes first.

    `currency` is None if unknown. `discount` names the curve that discounted the quotes of a projection curve.
    """

    roles: tuple[Role, ...] = ()
    currency: str | None = None
    rank: Rank = Rank.DISCOUNTING
    discount: str | None = None

    @cached_property
    def risk_class(self) -> RiskClass:
        """A curve with no role is one of interest rates."""
        kinds = {role.kind for role in self.roles}
        if "survival" in kinds:
            return "credit"
        return "other" if kinds and kinds.isdisjoint(RATE_KINDS) else "rates"

    def state(self) -> dict[str, Any]:
        """What is stored, as plain data."""
        roles = list(map(str, self.roles))
        return {"roles": roles, "currency": self.currency, "rank": self.rank.name, "discount": self.discount}

    @staticmethod
    def restore(state: Mapping[str, Any]) -> "CurveUse":
        """From `state()`."""
        roles = tuple(map(Role.parse, state["roles"]))
        return CurveUse(roles, state["currency"], Rank[state["rank"]], state["discount"])


def implied_uses(names: Iterable[str], roles: Mapping[str, str]) -> Mapping[str, CurveUse]:
    """What the roles alone tell of each curve."""
    return _implied(tuple(names), tuple(roles.items()))


@lru_cache(maxsize=256)
def _implied(names: tuple[str, ...], roles: tuple[tuple[str, str], ...]) -> dict[str, CurveUse]:
    filled: dict[str, list[Role]] = {name: [] for name in names}
    for text, name in roles:
        filled.setdefault(name, []).append(Role.parse(text))
    discounting = [(role, name) for name, its_roles in filled.items() for role in its_roles if role.kind == "discount"]
    uses = {}
    for name, its_roles in filled.items():
        currencies = {role.currency for role in its_roles if role.currency}
        projected = [role for role in its_roles if role.kind == "projection"]
        rank, discount = Rank.DISCOUNTING, None
        if any(role.kind == "issuer" for role in its_roles):
            rank = Rank.ISSUER
        elif any(re.search("[0-9][WMY]$", role.name) for role in projected):
            rank = Rank.SWAP
        if projected:
            fitting = [curve for role, curve in discounting if role.collateral == projected[0].collateral]
            discount = name if name in fitting else fitting[0] if len(fitting) == 1 else None
        uses[name] = CurveUse(tuple(its_roles), currencies.pop() if len(currencies) == 1 else None, rank, discount)
    return uses
