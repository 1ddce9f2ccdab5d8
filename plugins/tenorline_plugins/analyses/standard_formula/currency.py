"""Currency risk (Article 188): each foreign currency rises and falls alone against that of the accounts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from tenorline.arrays import Floats, Texts
from tenorline.extend import Book, Result, Table
from tenorline.market import Market
from tenorline.solvency import currency_shock
from tenorline_plugins.analyses.results import Row, trade_rows

_SIGNS = np.array([1, -1])


def currency_losses(book: Book, market: Market, local: str) -> dict[str, Floats]:
    """By foreign currency, shaped (trades, rise and fall). Trades are valued again, as one may have legs in two."""

    def worth(moved: Market) -> Floats:
        return book.values(moved) * book.conversion(moved, local)

    before, losses = worth(market), {}
    for code in sorted(book.currencies_read(market) - {local}):
        factors = 1 + _SIGNS * currency_shock(code, local)
        losses[code] = np.array([before - worth(_dearer(market, code, factor)) for factor in factors]).T
    return losses


def _dearer(market: Market, code: str, factor: float) -> Market:
    """With one currency worth `factor` times as much in every other."""
    powers = {pair: (pair[:3] == code) - (pair[3:] == code) for pair in market.fx_rates}
    return replace(market, fx_rates={pair: rate * factor ** powers[pair] for pair, rate in market.fx_rates.items()})


@dataclass(frozen=True, eq=False)
class CurrencyRisk:
    """`by_trade` is as from `currency_losses`. `others` are the other assets, valued in the `local` currency."""

    local: str
    by_trade: Mapping[str, Floats]
    others: Mapping[str, float]

    @property
    def losses(self) -> dict[str, Floats]:
        """By foreign currency, on its rise and on its fall."""
        return {
            code: self.by_trade.get(code, np.zeros((0, 2))).sum(0)
            - _SIGNS * currency_shock(code, self.local) * self.others.get(code, 0)
            for code in sorted({*self.by_trade, *self.others} - {self.local})
        }

    @property
    def scr(self) -> float:
        return float(sum(max(*losses, 0) for losses in self.losses.values()))

    def result(self, ids: Texts, most: int) -> Result:
        """With the contributions of the `most` largest trades."""
        if not (losses := self.losses):
            return Result()
        rows: list[Row] = [
            {"name": "fx_loss", "subject": move, "dimensions": {"currency": code}, "value": loss, "unit": self.local}
            for code, pair in losses.items()
            for move, loss in zip(("up", "down"), pair, strict=True)
        ]
        parts = np.zeros(len(ids))
        for code, of_trades in self.by_trade.items():
            parts += of_trades[:, losses[code].argmax()] * (losses[code].max() > 0)
        kept = np.sort(np.argsort(-np.abs(parts), kind="stable")[: min(most, np.count_nonzero(parts))])
        rows += trade_rows("position_currency_scr", ids[kept], parts[kept], self.local)
        up, down = np.array(list(losses.values())).T
        columns = {
            "Currency": list(losses),
            "Shock (%)": [100 * currency_shock(code, self.local) for code in losses],
            "Loss if it rises": up,
            "Loss if it falls": down,
            "Requirement": np.maximum(np.maximum(up, down), 0),
        }
        return Result({"results": rows}, figures=[Table(f"Currency risk ({self.local})", columns)])
