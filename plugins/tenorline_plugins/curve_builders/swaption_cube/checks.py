"""How well a cube meets its quotes, and the doubts about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from tenorline.arrays import Bools, Floats, Ints, Texts
from tenorline.errors import name_some
from tenorline.extend import Finding
from tenorline.options import SabrSmiles, SwaptionCube, smile_arbitrage
from tenorline_plugins.curve_builders.swaption_cube.settings import BLACK, CubeSettings

_PLAUSIBLE = 0.0001, 0.05
_STRIKE_STEP = 0.0025
_BOUND_CORRELATION = 0.99
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class CheckedCube:
    cube: SwaptionCube
    settings: CubeSettings

    @cached_property
    def model(self) -> Floats:
        """The cube's volatility at each quote."""
        quotes = self.cube.quotes
        return self.cube.normal(quotes.expiries, quotes.tenors, quotes.offsets, 0.0)

    @cached_property
    def errors_bp(self) -> Floats:
        return 1e4 * (self.model - self.cube.nodes)

    @cached_property
    def used(self) -> Bools:
        """Which quotes shape the cube."""
        return np.abs(self.cube.quotes.offsets) <= (self.cube.sabr.reach + 1e-12 if self.cube.sabr else np.inf)

    @cached_property
    def names(self) -> Texts:
        """Those of the smiles, such as 5Yx10Y."""
        quotes = self.cube.quotes
        return np.array([f"{quotes.expiry_labels[at]}x{quotes.tenor_labels[at]}" for at in self.cube.smiles.centres])

    @cached_property
    def rmse_bp(self) -> Floats:
        """By smile, over the quotes that were used."""
        places = self.cube.smiles.places
        return np.sqrt(np.mean(self.errors_bp[places] ** 2, axis=1, where=(places >= 0) & self.used[places]))

    @cached_property
    def arbitrage_bp(self) -> Floats:
        """By smile: at its own quotes if it is linear, and for SABR on a fine grid as wide as all the quotes."""
        cube, smiles = self.cube, self.cube.smiles
        times, tenors = cube.quotes.expiries[smiles.centres], cube.quotes.tenors[smiles.centres]
        if cube.sabr is None:
            quoted = (places[places >= 0] for places in smiles.places)
            pairs = zip(quoted, times, strict=True)
            return 1e4 * np.array([smile_arbitrage(cube.quotes.offsets[at], cube.nodes[at], t) for at, t in pairs])
        steps = np.ceil(min(np.abs(smiles.offsets).max(), 0.2) / _STRIKE_STEP)
        offsets = _STRIKE_STEP * np.arange(-steps, steps + 1)
        return 1e4 * smile_arbitrage(offsets, cube.normal(times[:, None], tenors[:, None], offsets, 0.0), times)

    def flags(self) -> Iterator[Finding]:
        yield from self._missing()
        yield from self._implausible()
        if self.cube.sabr:
            yield from self._poor_fits(self.cube.sabr.unknowns)
            cure = "SABR's expansion fails there: use linear smiles, or value no far strikes on them."
            yield from self._about(self.arbitrage_bp > 0, "arbitrage", "Prices imply a negative density", cure)
        else:
            beyond = self.arbitrage_bp > self.settings.arbitrage_bp
            fault = "A butterfly or a spread of quotes has a negative price"
            yield from self._about(beyond, "arbitrage", fault, 'Correct the quotes, or set smile = "sabr".')

    def notes(self) -> Iterator[str]:
        if not len(self.cube.smiles):
            yield "There are quotes only at the money, so every strike has that volatility."
        elif not self.used.all():
            worst = np.where(self.used, -1, np.abs(self.errors_bp)).argmax()
            yield (
                f"{np.sum(~self.used)} quotes lie beyond `fit_within_bp`, where SABR is extrapolated. It misses them "
                f"by up to {abs(self.errors_bp[worst]):.1f} bp, at {self.cube.quotes.keys[worst]}."
            )
        slight = (self.arbitrage_bp > 0) & (self.arbitrage_bp <= self.settings.arbitrage_bp)
        if slight.any() and not self.cube.sabr:
            yield (
                f"The quotes of {name_some(self.names[slight], _MOST_NAMED)} allow arbitrage of up to "
                f"{self.arbitrage_bp[slight].max():.2f} bp of volatility, which is within `arbitrage_bp`."
            )

    def _poor_fits(self, unknowns: Floats) -> Iterator[Finding]:
        poor = self.rmse_bp > self.settings.max_error_bp
        fault = f"SABR misses the quotes by up to {self.rmse_bp.max():.1f} bp (root mean square)"
        yield from self._about(poor, "poor-fit", fault, "Check the quotes, or narrow `fit_within_bp`.")
        _, rho, nu = SabrSmiles.parameters(unknowns)
        # A flat smile has no correlation to speak of.
        bound = ~poor & (np.abs(rho) > _BOUND_CORRELATION) & (nu > 0.01)
        yield from self._about(bound, "poor-fit", "SABR's correlation is at its bound", "Check the quotes and `beta`.")

    def _about(self, smiles: Bools, code: str, fault: str, cure: str) -> Iterator[Finding]:
        if smiles.any():
            keys = self.cube.quotes.keys[self.cube.smiles.centres[smiles]]
            yield Finding(f"{fault} in {name_some(self.names[smiles], _MOST_NAMED)}. {cure}", code, keys)

    def _implausible(self) -> Iterator[Finding]:
        """Normal quotes are screened before they come here."""
        quotes, (low, high) = self.cube.quotes, _PLAUSIBLE
        odd = np.flatnonzero((quotes.volatilities < low) | (quotes.volatilities > high))
        if keys := [key for key in quotes.keys[odd].tolist() if key.startswith(BLACK)]:
            text = f"As normal volatilities, {name_some(keys)} lie outside {1e4 * low:g} to {1e4 * high:g} bp."
            yield Finding(f"{text} Check their unit, and `shift_bp`.", "implausible-quote", keys)

    def _missing(self) -> Iterator[Finding]:
        quotes, smiles = self.cube.quotes, self.cube.smiles
        keys = self._holes(np.flatnonzero(quotes.offsets == 0))
        if len(smiles):
            keys += [f"{key}/*" for key in self._holes(smiles.centres) if key not in keys] + self._missing_strikes()
        if keys:
            text = f"The grid lacks {name_some(keys)}, so neighbours stand in."
            yield Finding(f"{text} Import them, or choose a full grid with `quotes`.", "missing-quotes", keys)

    def _missing_strikes(self) -> list[str]:
        """Short expiries are often quoted on fewer strikes, so a smile is held to those of its own expiry."""
        quotes, smiles = self.cube.quotes, self.cube.smiles
        stems = ["/".join(key.split("/")[:4]) for key in quotes.keys[smiles.centres]]
        times, quoted = quotes.expiries[smiles.centres], smiles.places >= 0
        alike = (times[:, None] == times).astype(float)
        usual = 2 * alike @ quoted >= alike.sum(axis=1, keepdims=True)
        return [f"{stems[row]}/{1e4 * smiles.offsets[column]:+g}" for row, column in np.argwhere(usual & ~quoted)]

    def _holes(self, places: Ints) -> list[str]:
        """The keys that these quotes lack for a full grid of their expiries by their tenors."""
        quotes = self.cube.quotes
        down, across = quotes.expiries[places].tolist(), quotes.tenors[places].tolist()
        expiries = dict(zip(down, quotes.expiry_labels[places].tolist(), strict=True))
        tenors = dict(zip(across, quotes.tenor_labels[places].tolist(), strict=True))
        present = set(zip(down, across, strict=True))
        stem = "/".join(quotes.keys[0].split("/")[:2])
        return [f"{stem}/{expiries[e]}/{tenors[t]}" for e, t in product(expiries, tenors) if (e, t) not in present]
