"""Products of discount factors as sparse sums of logarithms, so that a curve is read once for each distinct day."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tenorline.arrays import Bools, Days, Floats, Ints, offsets_of
from tenorline.curves import Curve, MovedCurve, NodeCurve
from tenorline.curves.shifts import exponents_of
from tenorline.dates import DAYS_A_YEAR
from tenorline.market import Market
from tenorline.numerics.sparse import full_rows, row_sums, sparse_rows
from tenorline.pricing.factors import Product, Sum
from tenorline.pricing.gradient import Exposure, Gradient
from tenorline.pricing.legs import distinct, numbered

if TYPE_CHECKING:
    from scipy.sparse import csr_array


# A node is a curve's number times this, plus the days from the market's date.
_SPAN = 2**18


def _scenario_axes(curve: Curve) -> tuple[int, ...]:
    if type(curve) is MovedCurve:
        own, base = curve.moves.shape[:-1], _scenario_axes(curve.base)
        return np.broadcast_shapes(own, base) if base else own
    return (curve.zeros if type(curve) is NodeCurve else curve.extended(np.ones(1))[0]).shape[:-1]


@dataclass(frozen=True, eq=False)
class _Sums:
    """Each is its `constant` + `weights` @ the products. `powers` is a sparse matrix (terms, sums)."""

    constant: Floats
    weights: "csr_array"
    powers: "csr_array"

    @staticmethod
    def of(sums: Sequence[tuple[int, Sum]], inner: Ints) -> "_Sums":
        """Each with the first term of its product. `inner` has the offsets of their own products, after the terms."""
        from scipy.sparse import csr_array

        firsts = offsets_of([len(total.rows) for _, total in sums])
        parts = [
            (start + total.rows, first + total.owners, offset + total.columns, total.constant, total.weights)
            for (start, total), first, offset in zip(sums, firsts, inner, strict=False)
        ]
        rows, owners, columns, constant, weights = map(np.concatenate, zip(*parts, strict=True))
        powers = np.repeat([float(total.power) for _, total in sums], np.diff(firsts))
        mixed = csr_array((weights, (owners, columns)), (firsts[-1], inner[-1]))
        return _Sums(constant, mixed, csr_array((powers, (rows, np.arange(firsts[-1]))), (inner[0], firsts[-1])))

    def take(self, rows: Ints) -> "tuple[_Sums, Ints]":
        """Those of some terms, and the products that they keep: the terms' own, and then those inside the sums."""
        powers = self.powers[rows]
        used = np.unique(powers.indices)
        weights = self.weights[used]
        kept = np.concatenate([rows, np.unique(weights.indices)])
        return _Sums(self.constant[used], weights[:, kept], powers[:, used]), kept


@dataclass(frozen=True, eq=False)
class Terms:
    """A term is `constant` × exp(`powers` @ features).

    The features are −ln P at each of `nodes`, then ln(1 + weight × (P(start) / P(end) − 1)) for each daily piece,
    whose `starts` and `ends` are positions among the nodes. `reach` has each role's curve and the last year read.
    With `sums`, a term is multiplied by some of those, and the products that they add up follow the terms as more rows.
    """

    curves: Sequence[str]
    nodes: Ints
    starts: Ints
    ends: Ints
    weights: Floats
    constant: Floats
    powers: "csr_array"
    reach: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    quotes: Mapping[str, Floats] = field(default_factory=dict)
    sums: _Sums | None = None

    @staticmethod
    def of(products: Sequence[Product], market: Market) -> "Terms":
        """The rows of the products, one after another, on the curves that a market has for their roles."""
        curves: dict[str, int] = {}
        reach: dict[str, tuple[str, float]] = {}
        today = np.datetime64(market.date, "D").astype(np.int64)

        def nodes_at(role: str, days: Days) -> Ints:
            ahead = np.asarray(days, "datetime64[D]").view(np.int64) - today
            name, last = reach.get(role) or (market.name_for(role), 0.0)
            reach[role] = name, max(last, float(ahead.max()) / DAYS_A_YEAR)
            return curves.setdefault(name, len(curves)) * _SPAN + np.maximum(ahead, 0)

        firsts = offsets_of([len(product.constant) for product in products])
        sums = [(start, total) for product, start in zip(products, firsts, strict=False) for total in product.sums]
        sums = [(start, total) for start, total in sums if len(total.rows)]
        products = [*products, *(total.terms for _, total in sums)]
        quotes: dict[str, Floats] = {}
        none, offsets = np.zeros(0, np.int64), offsets_of([len(product.constant) for product in products])
        plain: list[tuple[np.ndarray, ...]] = [(none, none, none)]
        daily: list[tuple[np.ndarray, ...]] = []
        for product, offset in zip(products, offsets, strict=False):
            shape = product.constant.shape
            for key, slopes in product.quotes.items():
                quotes.setdefault(key, np.zeros(offsets[-1]))[offset : offset + shape[0]] = slopes
            for role, days, power in product.discounts:
                by_row, on = np.full(shape, power, float), np.full(shape, days, "datetime64[D]")
                if (used := (by_row != 0).nonzero()[0]).size:
                    plain.append((offset + used, nodes_at(role, on.take(used)), -by_row.take(used)))
            for piece in product.daily:
                if len(piece.rows):
                    span = nodes_at(piece.role, piece.start), nodes_at(piece.role, piece.end)
                    daily.append((offset + piece.rows, *span, piece.weight, np.full(len(piece.rows), piece.power)))
        rows, read, powers = map(np.concatenate, zip(*plain, strict=True))
        if daily:
            more_rows, starts, ends, weights, more_powers = map(np.concatenate, zip(*daily, strict=True))
            pieces, places = distinct([starts, ends - starts, np.unique(weights, return_inverse=True)[1]])
            nodes, positions = numbered(np.concatenate([read, starts[pieces], ends[pieces]]))
            columns = np.concatenate([positions[: len(read)], len(nodes) + places])
            (starts, ends), weights = positions[len(read) :].reshape(2, -1), weights[pieces]
            rows, powers = np.concatenate([rows, more_rows]), np.concatenate([powers, more_powers])
        else:
            (nodes, columns), starts, ends, weights = numbered(read), none, none, np.zeros(0)
        constant = np.concatenate([np.zeros(0), *(product.constant for product in products)])
        matrix = sparse_rows(powers, rows, columns, (offsets[-1], len(nodes) + len(weights)))
        matrix.sum_duplicates()
        added = _Sums.of(sums, offsets[-len(sums) - 1 :]) if sums else None
        return Terms(list(curves), nodes, starts, ends, weights, constant, matrix, reach, quotes, added)

    def sizes(self) -> Ints:
        """How many numbers each term reads."""
        sizes = np.diff(self.powers.indptr) + 1
        if self.sums is None:
            return sizes
        added = self.sums.powers.astype(bool) @ np.diff(self.sums.weights.indptr)
        return sizes[: len(added)] + added

    def are_plain(self) -> Bools:
        """Whether each term is a product of discount factors alone, with no daily piece and no sum."""
        plain = np.ones(len(self.constant), bool)
        daily = np.flatnonzero(self.powers.indices >= len(self.nodes))
        plain[self.powers.indptr.searchsorted(daily, "right") - 1] = False
        if self.sums is None:
            return plain
        return plain[: self.sums.powers.shape[0]] & (np.diff(self.sums.powers.indptr) == 0)

    def blocks(self, rows: Ints, pay: Days, scenarios: int, most_cells: int) -> list[Ints]:
        """These terms in blocks of bounded size. Neighbours in time read the same days, so few are read twice."""
        if not len(rows):
            return []
        rows = rows[np.argsort(pay[rows], kind="stable")]
        blocks = np.cumsum(self.sizes()[rows]) // max(3 * most_cells // scenarios, 1)
        return np.split(rows, np.flatnonzero(np.diff(blocks)) + 1)

    def take(self, rows: Ints) -> "Terms":
        """Some of the terms, with only the features that they read."""
        sums, rows = (None, rows) if self.sums is None else self.sums.take(rows)
        powers, count = self.powers[rows], len(self.nodes)
        used = np.unique(powers.indices)
        pieces = used[used >= count] - count
        kept = np.unique(np.concatenate([used[used < count], self.starts[pieces], self.ends[pieces]]))
        starts, ends = kept.searchsorted(self.starts[pieces]), kept.searchsorted(self.ends[pieces])
        powers = powers[:, np.concatenate([kept, count + pieces])]
        weights, constant = self.weights[pieces], self.constant[rows]
        return Terms(self.curves, self.nodes[kept], starts, ends, weights, constant, powers, sums=sums)

    def curves_and_years(self) -> tuple[Ints, Floats]:
        """Each node's position among the `curves`, and its time."""
        curves = self.nodes // _SPAN
        return curves, (self.nodes - curves * _SPAN) / DAYS_A_YEAR

    def by_curve(self) -> Iterator[tuple[str, slice, Floats]]:
        """Each curve with its positions among the nodes and their years."""
        bounds = self.nodes.searchsorted(_SPAN * np.arange(len(self.curves) + 1))
        for number, (name, first, stop) in enumerate(zip(self.curves, bounds, bounds[1:], strict=False)):
            if stop > first:
                yield name, slice(first, stop), (self.nodes[first:stop] - number * _SPAN) / DAYS_A_YEAR

    def scenario_shape(self, market: Market) -> tuple[int, ...]:
        """The leading axes that a market's curves broadcast to."""
        shapes = set(map(_scenario_axes, market.curves.values()))
        return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)

    def _minus_logs(self, market: Market, shape: tuple[int, ...]) -> Floats:
        minus_logs = np.empty((len(self.nodes), *shape))
        by_scenario = minus_logs.transpose(*range(1, minus_logs.ndim), 0)
        for name, nodes, years in self.by_curve():
            by_scenario[..., nodes] = exponents_of(market.curves[name], years)
        return minus_logs.reshape(len(self.nodes), math.prod(shape))

    def values(self, market: Market, shape: tuple[int, ...] = ()) -> Floats:
        """Shaped (terms, scenarios), with the scenario axes flattened."""
        values = self._products(market, shape)
        if (sums := self.sums) is None:
            return values
        logs = np.log(sums.constant[:, None] + sums.weights @ values)
        return values[: sums.powers.shape[0]] * np.exp(sums.powers @ logs)

    def _products(self, market: Market, shape: tuple[int, ...]) -> Floats:
        features = self._minus_logs(market, shape)
        if len(self.weights):
            earned = self.weights[:, None] * np.expm1(features[self.ends] - features[self.starts])
            features = np.concatenate([features, np.log1p(earned)])
        values = self.powers @ features
        np.exp(values, out=values)
        values *= self.constant[:, None]
        return values

    def gradient(self, market: Market, by_log: "csr_array") -> Gradient:
        """Of some values, from their derivatives by the terms' logarithms, shaped (values, terms)."""
        by_node, by_quote = self.log_slopes(market)
        slopes = by_log @ by_node
        exposures = [Exposure(name, years, slopes[:, nodes]) for name, nodes, years in self.by_curve()]
        return Gradient(exposures, {key: by_log @ logs for key, logs in by_quote.items()})

    def summed_gradient(self, market: Market, by_log: Floats) -> Gradient:
        """As `gradient`, for a few values that each read most of the terms."""
        by_node, by_quote = self.log_slopes(market)
        slopes = row_sums(by_node, by_log)
        exposures = [Exposure(name, years, full_rows(slopes[:, nodes])) for name, nodes, years in self.by_curve()]
        return Gradient(exposures, {key: by_log @ logs for key, logs in by_quote.items()})

    def log_slopes(self, market: Market) -> "tuple[csr_array, Mapping[str, Floats]]":
        """The derivatives of the terms' logarithms: by −ln P as a sparse matrix (terms, nodes), and by each quote."""
        from scipy.sparse import csr_array, eye

        slopes = self._product_slopes(market)
        if (sums := self.sums) is None:
            return slopes, self.quotes
        values = self._products(market, ())[:, 0]
        shares = sums.weights.multiply(values).multiply(1 / (sums.constant + sums.weights @ values)[:, None])
        chain = csr_array(eye(sums.powers.shape[0], len(values))) + sums.powers @ csr_array(shares)
        return chain @ slopes, {key: chain @ logs for key, logs in self.quotes.items()}

    def _product_slopes(self, market: Market) -> "csr_array":
        from scipy.sparse import csr_array

        if not len(self.weights):
            return self.powers
        minus_logs, count, pieces = self._minus_logs(market, ())[:, 0], len(self.nodes), np.arange(len(self.weights))
        grown = np.exp(minus_logs[self.ends] - minus_logs[self.starts])
        slopes = self.weights * grown / (1 + self.weights * (grown - 1))
        entries = np.concatenate([slopes, -slopes]), (np.tile(pieces, 2), np.concatenate([self.ends, self.starts]))
        return self.powers[:, :count] + self.powers[:, count:] @ csr_array(entries, (len(pieces), count))
