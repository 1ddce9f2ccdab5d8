"""A hedge in chosen instruments, by least squares, and the risk that it leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tenorline._support.findings import Finding
from tenorline.arrays import Bools, Floats, Texts
from tenorline.errors import InputError, suggest
from tenorline.market import Market
from tenorline.market.kinds import kind_of, quote_kind
from tenorline.risk.places import FX, Place
from tenorline.risk.sensitivities import QuoteMoves, bump_of, unit_risks

# Variances, against that of the twist over one year of maturity. The first puts a parallel move before all else.
_PARALLEL, _FAMILY, _FAMILY_TWIST, _ALONE = 1e7, 1.0, 1e-3, 1e-6
_COLLINEAR = 1e-4  # the share of an instrument's risk that those before it must leave unexplained
_OFFSETTING = 5  # times the book's own risk


@dataclass(frozen=True, eq=False)
class HedgeInstrument:
    """`risk` is that of one `unit` of it, by quote, for the quote's bump and in the currency of the book's risk.

    `sides` are the words for a positive and a negative amount.
    """

    name: str
    risk: Mapping[str, float]
    unit: str = ""
    sides: tuple[str, str] = ("buy", "sell")

    @staticmethod
    def quoted(key: str, market: Market, currency: str) -> "HedgeInstrument":
        """One unit of notional of the instrument that a key quotes, dealt at the quote. `FX/EURPLN` is spot."""
        if kind_of(key) == FX:
            base, other, moves = key[3:6], key[6:], QuoteMoves(market)
            risk = moves.conversion({base: 1.0, other: -market.fx(base, other)}, currency)
            return HedgeInstrument(key, {k: r for k, r in zip(moves.keys, risk.tolist(), strict=True) if r}, base)
        if key not in (units := unit_risks(market)):
            raise InputError(f"No curve of the market keeps an instrument for {key}. {suggest(key, units)}")
        unit, own = units[key][0], units[key][1] or currency
        sides = ("receive", "pay") if quote_kind(key).is_rate else ("buy", "sell")
        return HedgeInstrument(key, {key: unit * market.fx(own, currency)}, own, sides)

    def side(self, amount: float) -> str:
        """The word for an amount; empty for none."""
        return self.sides[int(amount < 0)] if amount else ""


@dataclass(frozen=True, eq=False)
class Hedge:
    """`amounts` are the signed units of each of `instruments`. `before` and `left` are the risk to each of `keys`."""

    instruments: Sequence[HedgeInstrument]
    amounts: Floats
    keys: Sequence[str]
    before: Floats
    left: Floats
    findings: Sequence[Finding]


def least_squares_hedge(
    risk: Mapping[str, float], instruments: Sequence[HedgeInstrument], places: Mapping[str, Place] | None = None
) -> Hedge:
    """The amounts that leave the least sum of squares of `risk`, which is by quote.

    With the `places` of all keys, from `quote_places`, the squares are those of the gains under moves of whole curves:
    first a parallel one, then twists. So a 7Y swap is hedged by a 5Y and a 10Y. Each instrument is then sized against
    the group in which its main risk lies. Without them each quote moves alone, and a swap hedges only its own quote.

    An instrument that has no risk, or adds nothing to those before it, gets no amount and a finding.

    >>> swaps = [HedgeInstrument(f"{n}Y", {f"IRS/X/{n}Y": -n * 1e-4}) for n in (5, 10)]
    >>> places = {f"IRS/X/{n}Y": Place("rates", n) for n in (5, 7, 10)}
    >>> least_squares_hedge({"IRS/X/7Y": 700.0}, swaps, places).amounts.round(-1)
    array([840000., 280000.])
    """
    keys = list(dict.fromkeys([*risk, *(key for each in instruments for key in each.risk)]))
    before = np.array([risk.get(key, 0.0) for key in keys])
    units = np.array([[each.risk.get(key, 0.0) for each in instruments] for key in keys])
    units = units.reshape(len(keys), len(instruments))
    placed = [places[key] if places else Place("", None) for key in keys]
    bumps, groups = np.array([place.bumps for place in placed]), np.array([place.group for place in placed])
    book, effects = bumps * before, bumps[:, None] * units
    inside = _main_groups(effects, groups)
    used, findings = _distinct(instruments, effects * inside)
    sizes = np.linalg.norm(effects[:, used], axis=0)
    scaled = effects[:, used] / sizes
    amounts = np.zeros(len(instruments))
    amounts[used] = _best_amounts(book, scaled, inside[:, used], keys, placed) / sizes
    for column in used:
        own = inside[:, column]
        taken = np.abs(effects[own] * amounts).sum(0)
        held = np.abs(book[own]).sum() + taken[~inside[own].any(0)].sum()  # with what other groups' instruments bring
        findings += _doubts(instruments[column], taken[column], held)
    return Hedge(instruments, amounts, keys, before, before + units @ amounts, findings)


def fx_exposures(risk: Mapping[str, float], market: Market, currency: str) -> dict[str, float]:
    """By foreign currency, the amount of it that has a `risk`'s exposure to FX rates. `risk` is in `currency`."""
    worth: dict[str, float] = {}
    for key, change in risk.items():
        if kind_of(key) == FX:
            for code, sign in ((key[3:6], 1), (key[6:], -1)):
                worth[code] = worth.get(code, 0) + sign * change / bump_of(key) * market.fx(key[3:6], key[6:])
    return {code: worth[code] / market.fx(code, currency) for code in sorted(worth) if code != currency}


def _main_groups(effects: Floats, groups: Texts) -> Bools:
    """Shaped (keys, instruments): whether a key is in the group where the instrument has most of its risk."""
    together = groups[:, None] == groups
    return together[:, (together @ np.abs(effects)).argmax(0)] if len(groups) else np.zeros(effects.shape, bool)


def _distinct(instruments: Sequence[HedgeInstrument], effects: Floats) -> tuple[list[int], list[Finding]]:
    """The instruments whose risk those before them cannot make, and a finding for each of the others."""
    used: list[int] = []
    findings = []
    for column, (each, effect) in enumerate(zip(instruments, effects.T, strict=True)):
        if not (size := np.linalg.norm(effect)):
            text = f"{each.name} has no risk to any quote, so the hedge leaves it out. Choose another instrument."
            findings.append(Finding(text, "useless-hedge", each.name))
            continue
        earlier = effects[:, used] / np.linalg.norm(effects[:, used], axis=0)
        shares = np.linalg.lstsq(earlier, effect / size, rcond=None)[0]
        if np.linalg.norm(earlier @ shares - effect / size) > _COLLINEAR:
            used.append(column)
            continue
        alike = ", ".join(instruments[used[place]].name for place in np.flatnonzero(np.abs(shares) > 0.01))
        text = f"{each.name} has the risk of {alike}, so no one hedge is best. It is left out: drop one of them."
        findings.append(Finding(text, "collinear-hedge", each.name))
    return used, findings


def _best_amounts(book: Floats, effects: Floats, inside: Bools, keys: Sequence[str], places: Sequence[Place]) -> Floats:
    """Each group's parallel move has an unknown of its own. In the covariance its weight would cost seven digits."""
    groups = sorted({place.group for place in places if place.years is not None})
    parallel = np.array(
        [[place.group == group and place.years is not None for place in places] for group in groups], float
    )
    parallel, own = parallel.reshape(len(groups), len(keys)), (effects * inside).T
    normal = own @ _covariance(keys, places)
    system = np.block([[normal @ effects, own @ parallel.T], [parallel @ effects, -np.eye(len(groups)) / _PARALLEL]])
    return np.linalg.solve(system, -np.vstack([normal, parallel]) @ book)[: len(own)]


def _covariance(keys: Sequence[str], places: Sequence[Place]) -> Floats:
    """But for parallel moves. A group's quotes follow a random walk along maturity, and each family a smaller one."""
    dated = np.array([place.years is not None for place in places], bool)
    years, groups = np.array([place.years or 0.0 for place in places]), np.array([place.group for place in places])
    families = np.array([key.rpartition("/")[0] for key in keys])
    walk = np.minimum.outer(years, years)
    shared = walk + (families[:, None] == families) * (_FAMILY + _FAMILY_TWIST * walk)
    return shared * (groups[:, None] == groups) * np.outer(dated, dated) + np.diag(np.where(dated, _ALONE, 1.0))


def _doubts(instrument: HedgeInstrument, taken: float, held: float) -> list[Finding]:
    """`taken` is the gross risk of the amount, and `held` that which there is to hedge in its group."""
    name = instrument.name
    if not (held and taken):
        text = f"The book has no risk of the kind that {name} hedges. Choose another instrument."
        return [Finding(text, "useless-hedge", name)]
    if taken > _OFFSETTING * held:
        text = (
            f"The amount of {name} has {taken / held:,.0f} times the risk that it hedges, as the instruments are "
            "nearly alike and offset each other. Drop one of them."
        )
        return [Finding(text, "collinear-hedge", name)]
    return []
