"""The SABR smile in normal volatility (Hagan, Kumar, Lesniewski and Woodward, 2002), fitted to many at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tenorline.arrays import Bools, Floats, Ints
from tenorline.errors import InputError
from tenorline.numerics import least_squares

LARGEST_CORRELATION = 0.999
# With beta above 0 the model has no strikes below minus the shift, so the volatility is held from just above it.
_LOWEST_STRIKE = 1e-4


def sabr_normal(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    alpha: ArrayLike,
    rho: ArrayLike,
    nu: ArrayLike,
    beta: float = 0.0,
    shift: float = 0.0,
) -> Floats:
    """Hagan's normal volatility. Rates and volatilities are decimals, `time` is in years, and the arguments broadcast.

    `shift` is added to the forward and the strike, and matters only for a `beta` above 0, where z is that of
    Obłój (2008), which is exact at short expiries.

    >>> round(1e4 * float(sabr_normal(0.02, 0.02, 5.0, 0.007, 0.3, 0.3)), 2)
    72.27
    """
    alpha, rho, nu = np.asarray(alpha), np.asarray(rho), np.asarray(nu)
    distance, level, drift = np.subtract(forward, strike), alpha, (2 - 3 * rho**2) * nu**2 / 24
    if beta:
        high, low = np.add(forward, shift), np.maximum(np.add(strike, shift), _LOWEST_STRIKE)
        if np.any(high <= 0):
            raise InputError(f"A forward plus SABR's shift is {1e4 * high.min():.1f} bp. Raise the shift above that.")
        middle, logarithm = np.sqrt(high * low), np.log(high / low)
        distance = high - low
        level = alpha * middle**beta * _sinhc(logarithm / 2) / _sinhc((1 - beta) * logarithm / 2)
        relative = alpha / middle ** (1 - beta)
        drift = drift + beta * relative * (rho * nu / 4 - (2 - beta) * relative / 24)
    return level * _z_over_x(nu * distance / level, rho) * (1 + drift * np.asarray(time))


def _sinhc(x: Floats) -> Floats:
    return np.divide(np.sinh(x), x, out=np.ones_like(x), where=x != 0)


def _z_over_x(z: Floats, rho: Floats) -> Floats:
    near = np.abs(z) < 1e-4
    far = np.where(near, 1.0, z)
    # Hagan's logarithm as inverse sines, which lose no digits at high strikes.
    root = np.sqrt(1 - rho**2)
    x = np.arcsinh((far - rho) / root) + np.arcsinh(rho / root)
    return np.where(near, 1 - rho * z / 2 + (2 - 3 * rho**2) * z**2 / 12, far / x)


@dataclass(frozen=True, eq=False)
class SabrSmiles:
    """Smiles with one `beta` and `shift`. `forwards` and `times` are shaped (smiles,).

    Each has three unknowns, free of bounds, from which `parameters` gives alpha, rho and nu.
    """

    forwards: Floats
    times: Floats
    beta: float = 0.0
    shift: float = 0.0

    @staticmethod
    def parameters(unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """Alpha, rho and nu, of unknowns shaped (smiles, 3)."""
        # The smile is the same with the signs of both rho and nu turned.
        side = np.where(unknowns[:, 2].real < 0, -1.0, 1.0)
        return np.exp(unknowns[:, 0]), side * LARGEST_CORRELATION * np.sin(unknowns[:, 1]), side * unknowns[:, 2]

    def normal(self, unknowns: Floats, smiles: Ints, offsets: Floats) -> Floats:
        """The volatilities of n smiles with these unknowns (n, 3), at offsets from their forwards (n, strikes)."""
        alpha, rho, nu = (each[:, None] for each in self.parameters(unknowns))
        forward, time = self.forwards[smiles, None], self.times[smiles, None]
        return sabr_normal(forward, forward + offsets, time, alpha, rho, nu, self.beta, self.shift)

    def slopes(self, unknowns: Floats, smiles: Ints, offsets: Floats) -> Floats:
        """The derivatives of `normal` by the unknowns, shaped (n, strikes, 3). Complex steps make them exact."""
        return np.stack([self.normal(unknowns + 1e-30j * step, smiles, offsets).imag for step in np.eye(3)], -1) * 1e30

    def fit(self, offsets: Floats, quoted: Floats, used: Bools) -> Floats:
        """The unknowns with the least squared errors in the `used` volatilities. All are shaped (smiles, strikes)."""
        level = np.sum(quoted * used, axis=1) / used.sum(axis=1)
        alpha = level / np.maximum(self.forwards + self.shift, _LOWEST_STRIKE) ** self.beta
        start = np.column_stack([np.log(alpha), np.zeros_like(alpha), 0.6 / np.sqrt(1 + self.times)])
        return least_squares(
            lambda x, at: 1e4 * used[at] * (self.normal(x, at, offsets[at]) - quoted[at]),
            lambda x, at: 1e4 * used[at, :, None] * self.slopes(x, at, offsets[at]),
            start,
            tolerance=1e-14,
        ).unknowns

    def responses(self, unknowns: Floats, offsets: Floats, quoted: Floats, used: Bools) -> Floats:
        """How the unknowns of a `fit` move with each volatility, shaped (smiles, 3, strikes)."""
        smiles = np.arange(len(unknowns))

        def gradient(x: Floats) -> Floats:
            errors = used * (self.normal(x, smiles, offsets) - quoted)
            return np.einsum("sk,skp->sp", errors, self.slopes(x, smiles, offsets))

        # The whole Hessian: Gauss-Newton's alone is right only for a perfect fit.
        steps = 1e-5 * np.eye(3)
        hessian = np.stack([gradient(unknowns + step) - gradient(unknowns - step) for step in steps], -1) / 2e-5
        slopes = used[..., None] * self.slopes(unknowns, smiles, offsets)
        return np.linalg.pinv(hessian, 1e-10) @ slopes.transpose(0, 2, 1)
