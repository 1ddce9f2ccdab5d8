"""Swaption volatilities by expiry, tenor and strike."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from tenorline.arrays import Bools, Floats, Ints, Texts
from tenorline.errors import InputError
from tenorline.numerics.sparse import holding, sparse_rows
from tenorline.options.grids import Grid, linear_weights
from tenorline.options.sabr import SabrSmiles

# A year, and the days by which holidays may move a date.
_MOST_BEYOND = 1.02


@dataclass(frozen=True, eq=False)
class SwaptionQuotes:
    """The quotes of a cube, each array shaped (quotes,). Rates and volatilities are decimals.

    `expiry_labels` and `tenor_labels` are as in the `keys`, such as 5Y. `expiries` are ACT/365F years, and `tenors` the
    labels' years. The strike is `forwards + offsets`, and an offset of 0 is at the money. `volatilities` are normal,
    and `slopes` their derivatives by the quote as stored: 1, unless it is a Black volatility.
    """

    keys: Texts
    expiry_labels: Texts
    tenor_labels: Texts
    expiries: Floats
    tenors: Floats
    offsets: Floats
    forwards: Floats
    volatilities: Floats
    slopes: Floats

    def __len__(self) -> int:
        return len(self.keys)

    def is_unquoted(self, expiries: Floats, tenors: Floats) -> Bools:
        """Whether each swaption, in years, lies over a year outside the quoted expiries or tenors."""
        axes = (expiries, self.expiries), (tenors, self.tenors)
        gaps = [np.abs(years - years.clip(quoted.min(), quoted.max())) for years, quoted in axes]
        return np.max(gaps, axis=0) > _MOST_BEYOND


@dataclass(frozen=True, eq=False)
class ForwardGrid:
    """Forward swap rates shaped (expiries, tenors), on the curves that built a cube. The axes are in years."""

    expiries: Floats
    tenors: Floats
    rates: Floats


@dataclass(frozen=True, eq=False)
class SabrFit:
    """A cube's SABR smiles: the `unknowns` of `SabrSmiles`, fitted to the quotes within `reach` of the forward.

    `lift` is how far the quotes have been shifted since.
    """

    beta: float
    shift: float
    reach: float
    unknowns: Floats
    lift: float = 0.0


@dataclass(frozen=True, eq=False)
class QuotedSmiles:
    """A cube's smiles, by expiry and then tenor. `places` are those of their quotes, shaped (smiles, offsets).

    The place of an offset at which a smile has no quote is -1. `centres` are the places of the quotes at the money.
    """

    offsets: Floats
    places: Ints
    centres: Ints

    def __len__(self) -> int:
        return len(self.places)

    def within(self, reach: float) -> Bools:
        """Where there is a quote no further than `reach` from the forward, shaped as `places`."""
        return (self.places >= 0) & (np.abs(self.offsets) <= reach + 1e-12)


@dataclass(frozen=True, eq=False)
class SwaptionCube:
    """An index's normal swaption volatilities: bilinear at the money, plus the smile at an equal offset.

    Smiles are linear between their quotes, or SABR's. Beyond the quoted expiries and tenors all is flat, as is a linear
    smile beyond its strikes. The cube keeps its own forwards, so a move of the curves holds the volatility at a strike.
    Its nodes are its `quotes`, in their order. Its role is `Role("swaption-volatility", INDEX)`.
    """

    form: ClassVar[str] = "swaption-cube"
    risk_class: ClassVar[str] = "volatility"
    quotes: SwaptionQuotes
    forwards: ForwardGrid
    sabr: SabrFit | None = None

    @classmethod
    def flat(cls, volatility: float) -> Self:
        """One volatility, a decimal, for every expiry, tenor and strike."""
        label, century, zero = np.array(["100Y"], object), np.full(1, 100.0), np.zeros(1)
        keys, volatilities = np.array(["flat"], object), np.full(1, volatility)
        quotes = SwaptionQuotes(keys, label, label, century, century, zero, zero, volatilities, np.ones(1))
        return cls(quotes, ForwardGrid(century, century, np.zeros((1, 1))))

    def normal(
        self, expiry: ArrayLike, tenor: ArrayLike, strike: ArrayLike, forward: ArrayLike | None = None
    ) -> Floats:
        """The normal volatility at a strike. Expiry and tenor are in years, and the arguments broadcast.

        The smile is centred on the cube's own forward, or on `forward` if given. A pricer gives none: with the forward
        of shifted curves it would hold the volatility at the offset, not at the strike.
        """
        points, strikes = _points(expiry, tenor, strike, forward)
        levels = self._money_grid.at(self.nodes, *points)
        if len(self.smiles):
            owners, smiles, shares, offsets = self._mix(*points, strikes.ravel(), forward is None)
            levels += np.bincount(owners, shares * self._spreads(smiles, offsets), len(levels))
        return levels.reshape(strikes.shape)

    def at_the_money(self, expiry: ArrayLike, tenor: ArrayLike) -> Floats:
        """The normal volatility at the forward."""
        return self.normal(expiry, tenor, 0.0, 0.0)

    def forward(self, expiry: ArrayLike, tenor: ArrayLike) -> Floats:
        """The forward swap rate on the curves with which the cube was built."""
        expiries, tenors = np.broadcast_arrays(expiry, tenor)
        rates = self._forward_grid.at(self.forwards.rates.ravel(), expiries.ravel(), tenors.ravel())
        return rates.reshape(expiries.shape)

    @property
    def nodes(self) -> Floats:
        """The normal volatilities of the quotes, on which `normal` depends."""
        return self.quotes.volatilities

    def with_nodes(self, nodes: Floats) -> Self:
        """On nearby volatilities. SABR's fits follow to first order, which is all that risk needs."""
        sabr = self.sabr
        if sabr is not None:
            moves = np.einsum("spk,sk->sp", self._responses, (nodes - self.nodes)[self.smiles.places])
            sabr = replace(sabr, unknowns=sabr.unknowns + moves)
        return replace(self, quotes=replace(self.quotes, volatilities=nodes), sabr=sabr)

    def node_slopes(self) -> tuple[list[str], sparse.csr_array]:
        """See `FollowsQuotes`."""
        return self.quotes.keys.tolist(), holding(self.quotes.slopes)

    def node_weights(
        self, expiry: ArrayLike, tenor: ArrayLike, strike: ArrayLike, forward: ArrayLike | None = None
    ) -> sparse.csr_array:
        """The derivatives of `normal`, flattened, by the `nodes`, through any fit: shaped (points, nodes)."""
        points, strikes = _points(expiry, tenor, strike, forward)
        weights = self._money_grid.weights(*points)
        if not len(self.smiles):
            return weights
        owners, smiles, shares, offsets = self._mix(*points, strikes.ravel(), forward is None)
        summed = sparse_rows(shares, owners, np.arange(len(owners)), (strikes.size, len(owners)))
        return weights + summed @ self._spread_weights(smiles, offsets)

    def shifted(self, size: float) -> Self:
        """With every normal volatility raised by `size`, a decimal."""
        moved = self.nodes + size
        if moved.min() <= 0:
            key = self.quotes.keys[moved.argmin()]
            raise InputError(f"A shift of {1e4 * size:g} bp leaves {key} no volatility. Make the shift smaller.")
        sabr = self.sabr and replace(self.sabr, lift=self.sabr.lift + size)
        return replace(self, quotes=replace(self.quotes, volatilities=moved), sabr=sabr)

    def with_sabr(self, beta: float = 0.0, shift: float = 0.0, reach: float = 0.02) -> Self:
        """With SABR smiles, each fitted with equal weights to its quotes within `reach` of the forward."""
        if not len(self.smiles):
            return self
        used = self.smiles.within(reach)
        if len(few := self.smiles.centres[used.sum(axis=1) < 3]):
            raise InputError(
                f"SABR needs three quotes within {1e4 * reach:g} bp of the forward, and the smile of "
                f"{self.quotes.keys[few[0]]} has fewer. Add quotes, widen the range, or interpolate the smiles."
            )
        unknowns = self._model(beta, shift).fit(self._offsets, self.nodes[self.smiles.places], used)
        return replace(self, sabr=SabrFit(beta, shift, reach, unknowns))

    def sabr_errors(self) -> Floats:
        """Each smile's root mean square error in its fit, before it is moved to meet the quote at the money."""
        if (fit := self.sabr) is None:
            return np.zeros(len(self.smiles))
        fitted = self._model(fit.beta, fit.shift).normal(fit.unknowns, np.arange(len(self.smiles)), self._offsets)
        errors = fitted + fit.lift - self.nodes[self.smiles.places]
        return np.sqrt(np.mean(errors**2, axis=1, where=self.smiles.within(fit.reach)))

    @cached_property
    def smiles(self) -> QuotedSmiles:
        """The expiries and tenors with quotes away from the money."""
        quotes = self.quotes
        if not quotes.offsets.any():
            return QuotedSmiles(np.zeros(1), np.zeros((0, 1), int), np.zeros(0, int))
        offsets, columns = np.unique(np.append(quotes.offsets, 0.0), return_inverse=True)
        _, rows = np.unique(quotes.expiries + 1j * quotes.tenors, return_inverse=True)
        places = np.full((rows.max() + 1, len(offsets)), -1)
        places[rows, columns[:-1]] = np.arange(len(quotes))
        if len(lone := places[places[:, columns[-1]] < 0]):
            raise InputError(f"{quotes.keys[lone[0].max()]} has no volatility at the money beside it. Import that one.")
        places = places[(places >= 0).sum(axis=1) > 1]
        return QuotedSmiles(offsets, places, places[:, columns[-1]])

    def state(self) -> dict[str, Any]:
        """Plain numbers and text, from which `restore` makes it again."""
        sabr = self.sabr and _plain(self.sabr)
        return {"quotes": _plain(self.quotes), "forwards": _plain(self.forwards), "sabr": sabr}

    @classmethod
    def restore(cls, state: Mapping[str, Any]) -> Self:
        """The cube of a `state`."""
        sabr = state["sabr"] and SabrFit(**_arrays(state["sabr"]))
        return cls(SwaptionQuotes(**_arrays(state["quotes"])), ForwardGrid(**_arrays(state["forwards"])), sabr)

    def _mix(self, expiries: Floats, tenors: Floats, strikes: Floats, own: bool) -> tuple[Ints, Ints, Floats, Floats]:
        """For each smile that a point reads: the point, the smile, its weight and the offset.

        The offsets are the `strikes`, less the cube's `own` forwards if asked.
        """
        smiles, weights = self._smile_grid.neighbours(expiries, tenors)
        offsets, read = strikes - self.forward(expiries, tenors) if own else strikes, np.nonzero(weights)
        return read[0], smiles[read], weights[read], offsets[read[0]]

    @cached_property
    def _money_grid(self) -> Grid:
        _ = self.smiles  # refuses a smile with no quote at the money
        return Grid.through(self.quotes.expiries, self.quotes.tenors, np.flatnonzero(self.quotes.offsets == 0))

    @cached_property
    def _smile_grid(self) -> Grid:
        centres = self.smiles.centres
        return Grid.through(self.quotes.expiries[centres], self.quotes.tenors[centres], np.arange(len(centres)))

    @cached_property
    def _forward_grid(self) -> Grid:
        return Grid.full(self.forwards.expiries, self.forwards.tenors)

    @property
    def _offsets(self) -> Floats:
        return np.broadcast_to(self.smiles.offsets, self.smiles.places.shape)

    def _model(self, beta: float, shift: float) -> SabrSmiles:
        centres = self.smiles.centres
        return SabrSmiles(self.quotes.forwards[centres], self.quotes.expiries[centres], beta, shift)

    def _spreads(self, smiles: Ints, offsets: Floats) -> Floats:
        """How far each of these smiles lies, at its offset, above its volatility at the money."""
        if self.sabr is None:
            return self._spread_weights(smiles, offsets) @ self.nodes
        model = self._model(self.sabr.beta, self.sabr.shift)
        return model.normal(self.sabr.unknowns[smiles], smiles, np.outer(offsets, [1, 0])) @ [1, -1]

    def _spread_weights(self, smiles: Ints, offsets: Floats) -> sparse.csr_array:
        """The derivatives of `_spreads` by the nodes."""
        quoted = self.smiles
        if self.sabr is None:
            places, weights = linear_weights(quoted.offsets, offsets, quoted.places[smiles] >= 0)
            columns = np.column_stack([quoted.places[smiles[:, None], places], quoted.centres[smiles]])
            weights = np.column_stack([weights, -np.ones(len(smiles))])
        else:
            model = self._model(self.sabr.beta, self.sabr.shift)
            slopes = model.slopes(self.sabr.unknowns[smiles], smiles, np.outer(offsets, [1, 0]))
            weights = np.einsum("np,npk->nk", slopes[:, 0] - slopes[:, 1], self._responses[smiles])
            columns = quoted.places[smiles]
        rows, counted = np.indices(columns.shape)[0], weights != 0
        return sparse.csr_array((weights[counted], (rows[counted], columns[counted])), (len(smiles), len(self.quotes)))

    @cached_property
    def _responses(self) -> Floats:
        assert self.sabr is not None
        fit, quoted = self.sabr, self.nodes[self.smiles.places] - self.sabr.lift
        model = self._model(fit.beta, fit.shift)
        return model.responses(fit.unknowns, self._offsets, quoted, self.smiles.within(fit.reach))


def _points(
    expiry: ArrayLike, tenor: ArrayLike, strike: ArrayLike, forward: ArrayLike | None
) -> tuple[tuple[Floats, Floats], Floats]:
    """The expiries and tenors, flattened; and the strikes less any `forward`, in the shape that all broadcast to."""
    offset = np.subtract(strike, 0 if forward is None else forward)
    expiries, tenors, strikes = np.broadcast_arrays(expiry, tenor, offset)
    return (expiries.ravel(), tenors.ravel()), strikes


def _plain(part: SwaptionQuotes | ForwardGrid | SabrFit) -> dict[str, Any]:
    return {field.name: np.asarray(getattr(part, field.name)).tolist() for field in fields(part)}


def _arrays(state: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value) if isinstance(value, list) else value for name, value in state.items()}
