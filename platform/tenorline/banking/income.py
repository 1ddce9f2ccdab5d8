"""Net interest income on a constant balance sheet: what reprices returns as new business at forward rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, coded, groups, kinds_of, ranges
from tenorline.banking.projection import FlowScenario, Positions
from tenorline.banking.sums import Projection
from tenorline.curves import Curve
from tenorline.errors import InputError
from tenorline.market import Market
from tenorline.pricing.legs import numbered

MAX_INCOME_MONTHS = 60
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Income:
    """Interest earned less interest paid, in the positions' currencies, neither discounted nor reinvested.

    `by_position` is that of the first year, shaped (positions,). `by_month` is by currency, shaped (months,). A month
    is a twelfth of a year, so the first twelve add up to the year.
    """

    by_position: Floats
    by_month: Mapping[str, Floats]


def forward_par_rates(curve: Curve, start: Floats, term: Floats, period: Floats) -> Floats:
    """The rate at which a bullet is worth par at `start`. All are in years and shaped (bullets,).

    It pays simple interest every `period`, and a last, short period ends its `term`.

    >>> flat = Curve.from_zeros([1], [np.log(1.05)])
    >>> forward_par_rates(flat, np.array([0.5]), np.array([3.0]), np.array([1.0])).round(12).tolist()
    [0.05]
    """
    earlier = np.maximum(np.ceil(term / period - _ROUNDING).astype(np.intp) - 1, 0)
    at_end = curve.discount(start + term)
    annuity = (term - earlier * period) * at_end
    several = np.flatnonzero(earlier)
    days, day = np.unique(start, return_inverse=True)
    # Bullets that start together and pay alike share one running sum of discount factors, whatever their terms.
    for length, places in groups(period[several]):
        alike = several[places]
        is_used = np.bincount(day[alike], minlength=len(days)) > 0
        row = (is_used.cumsum() - 1)[day[alike]]
        times = days[is_used, None] + length * np.arange(1, earlier[alike].max() + 1)
        sums = curve.discount(times.ravel()).reshape(times.shape).cumsum(axis=1)
        annuity[alike] += length * sums[row, earlier[alike] - 1]
    return (curve.discount(days)[day] - at_end) / annuity


def net_interest_income(flows: Projection, scenario: FlowScenario, months: int = 12) -> Income:
    """The income of flows that were projected under `scenario`: by position for a year, and for up to 60 `months`.

    Principal earns its position's rate until it reprices, and is then rolled as `Positions` describes. Caps and
    floors count at intrinsic value. A shocked scenario needs its `base`, over which margins are held.
    """
    from scipy.sparse import coo_array

    if not 1 <= months <= MAX_INCOME_MONTHS:
        raise InputError(f"income is projected for 1 to {MAX_INCOME_MONTHS} months, not {months}.")
    positions, rows, horizon = flows.positions, flows.repricing, max(months, 12) / 12
    balance = rows.principal_by_position(len(positions))
    owner, at, principal = rows.principal_before(horizon - _ROUNDING)
    years = np.maximum(rows.years, 0.0)

    terms = _NewBusiness.of(positions, np.bincount(owner, minlength=len(positions)) > 0, scenario)
    currencies, currency = coded(positions.currency)
    rolls, chain = _Rolls.of(positions, terms, currency, owner, at, years, horizon, scenario.market)
    repriced = coo_array((principal, (owner, chain)), (len(positions), len(rolls.owner)))

    # A repricing swaps the old rate for the fixed part of the new one, and takes a share in a chain of par rates.
    step, opening = terms.fixed - positions.rate, balance * positions.rate
    in_year = np.bincount(rolls.chain, rolls.rate * (np.minimum(rolls.end, 1) - np.minimum(rolls.start, 1)))
    rest_of_year = np.maximum(1 - rolls.first_start, 0)
    by_position = opening + step * (repriced @ rest_of_year) + terms.share * (repriced @ in_year)

    by_chain = repriced.T
    rolled = np.atleast_1d(by_chain @ terms.share)[rolls.chain] * rolls.rate
    shape = (len(currencies), months)
    by_month = (
        _accrued(opening, np.zeros(len(positions)), currency, shape)
        + _accrued(np.atleast_1d(by_chain @ step), rolls.first_start, currency[rolls.owner], shape)
        + _accrued(rolled, rolls.start, currency[rolls.owner][rolls.chain], shape)
        - _accrued(rolled, rolls.end, currency[rolls.owner][rolls.chain], shape)
    )
    return Income(by_position, dict(sorted(zip(currencies, by_month, strict=True))))


@dataclass(frozen=True, eq=False)
class _NewBusiness:
    """By position, a new rate is `fixed + share * clip(par rate, lowest, highest)`.

    With the bounds moved onto the par rate, positions that differ only in their margins can be rolled together.
    """

    fixed: Floats
    share: Floats
    lowest: Floats
    highest: Floats

    @staticmethod
    def of(positions: Positions, is_rolled: Bools, scenario: FlowScenario) -> "_NewBusiness":
        if (unusable := is_rolled & ~((positions.term > 0) & (positions.period > 0))).any():
            place = int(unusable.argmax())
            raise InputError(
                f"A position in {positions.currency[place]} has a term of {positions.term[place]:g} years and "
                f"a period of {positions.period[place]:g}. Its pricer must project both above 0."
            )
        share, keeps_spread = positions.pass_through, np.isnan(positions.margin)
        today = np.zeros(len(positions))
        anchored = np.flatnonzero(is_rolled & (keeps_spread | (share != 1)))
        today[anchored] = _par_rates(scenario.base or scenario.market, positions, anchored, today[anchored])
        fixed = np.where(keeps_spread, positions.rate - today, positions.margin) + (1 - share) * today
        fixed = np.where(share == 0, np.clip(fixed, positions.floor, positions.cap), fixed)
        scale = np.where(share == 0, 1.0, share)
        bounds = np.round([(positions.floor - fixed) / scale, (positions.cap - fixed) / scale], 14)
        return _NewBusiness(fixed, share, bounds.min(axis=0), bounds.max(axis=0))


@dataclass(frozen=True, eq=False)
class _Rolls:
    """Chains of bullets, each from a repricing to the horizon. Principal that reprices alike shares a chain.

    `owner`, one of its positions, and `first_start` are by chain. The rest, with the bounded par `rate`, by bullet.
    """

    owner: Ints
    first_start: Floats
    chain: Ints
    start: Floats
    end: Floats
    rate: Floats

    @staticmethod
    def of(
        positions: Positions,
        terms: _NewBusiness,
        currency: Ints,
        owner: Ints,
        at: Ints,
        years: Floats,
        horizon: float,
        market: Market,
    ) -> tuple["_Rolls", Ints]:
        """The chains of the repricings of `owner` at `years[at]`, and the chain of each."""
        alike = currency, positions.projection, positions.term, positions.period, terms.lowest, terms.highest
        kind, example = kinds_of(len(positions), *alike)
        keys, chain = numbered((kind * len(years)).take(owner) + at)
        owners, first = example[keys // max(len(years), 1)], years[keys % max(len(years), 1)]
        term = np.minimum(positions.term[owners], horizon)
        counts = np.maximum(np.ceil((horizon - first) / term - _ROUNDING), 1).astype(np.intp)
        of_chain = np.arange(len(keys)).repeat(counts)
        start = first[of_chain] + ranges(np.zeros_like(counts), counts) * term[of_chain]
        held = owners[of_chain]
        rate = np.clip(_par_rates(market, positions, held, start), terms.lowest[held], terms.highest[held])
        return _Rolls(owners, first, of_chain, start, start + term[of_chain], rate), chain


def _par_rates(market: Market, positions: Positions, held: Ints, start: Floats) -> Floats:
    names, curve = coded(positions.projection)
    rates = np.empty(len(held))
    for code, places in groups(curve[held]):
        alike = held[places]
        term = positions.term[alike]
        period = np.minimum(positions.period[alike], term)
        rates[places] = forward_par_rates(market.curves[names[code]], start[places], term, period)
    return rates


def _accrued(yearly: Floats, since: Floats, row: Ints, shape: tuple[int, int]) -> Floats:
    """What accrues in each month at `yearly` from the time `since` on, summed into rows: (rows, months)."""
    rows, months = shape
    month = np.minimum(since * 12, months).astype(np.intp)
    cell, size = row * (months + 1) + month, rows * (months + 1)
    begun = np.bincount(cell, yearly, size).reshape(rows, months + 1)
    missed = np.bincount(cell, yearly * (since - month / 12), size).reshape(rows, months + 1)
    return (begun.cumsum(axis=1) / 12 - missed)[:, :months]
