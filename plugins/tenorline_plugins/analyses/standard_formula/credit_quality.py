"""Each exposure's credit quality step, and whether it is a government's."""

import csv
import datetime as dt
import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tenorline.extend import Context, RunFailed, Trade
from tenorline.solvency import UNRATED, credit_quality_step
from tenorline_plugins.analyses.standard_formula.settings import StandardFormulaSettings

EXEMPT = "exempt"
# The year from which each state has had the euro. The formula dates from 2016, so earlier years do not matter.
_EURO_SINCE = dict.fromkeys("AT BE CY DE EE ES FI FR GR IE IT LT LU LV MT NL PT SI SK".split(), 0)  # noqa: SIM905
_EURO_SINCE |= {"HR": 2023, "BG": 2026}
_EEA = {"BG": "BGN", "CZ": "CZK", "DK": "DKK", "HR": "HRK", "HU": "HUF", "PL": "PLN", "RO": "RON", "SE": "SEK"}
_EEA |= {"IS": "ISK", "LI": "CHF", "NO": "NOK"}
_OTHER_STATES = {"US": "USD", "GB": "GBP", "UK": "GBP", "CH": "CHF", "JP": "JPY", "CA": "CAD", "AU": "AUD", "NZ": "NZD"}
_INSTITUTIONS = ("ECB", "EU", "ESM", "EFSF", "EIB", "EBRD", "IBRD", "IFC", "NIB", "IMF", "BIS")


class Quality(NamedTuple):
    """`holding` is the bond, or else the trade. A `sovereign` is a state outside the EEA, in its own currency."""

    holding: str
    step: int = UNRATED
    sovereign: bool = False
    exempt: bool = False

    @property
    def label(self) -> str:
        if self.exempt:
            return EXEMPT
        return "unrated" if self.step == UNRATED else f"{'sovereign ' * self.sovereign}step {self.step}"


@dataclass(frozen=True)
class Ratings:
    """`listed` has the ratings of the bond list, by id and by ISIN in capitals."""

    context: Context
    listed: Mapping[str, str]

    @staticmethod
    def of(context: Context) -> "Ratings":
        path = context.settings.ratings
        return Ratings(context, _listed(path, context.file(path)) if path else {})

    def qualities(self, trades: list[Trade], currencies: list[str]) -> list[Quality]:
        settings: StandardFormulaSettings = self.context.settings
        bonds = self.context.bonds() if any(hasattr(trade.terms, "bond") for trade in trades) else {}
        exempt = {*_INSTITUTIONS, *map(str.upper, settings.exempt)}
        states = _OTHER_STATES | {name.upper(): code for name, code in settings.sovereigns.items()}
        found = []
        for trade, currency in zip(trades, currencies, strict=True):
            if hasattr(trade.terms, "bond"):
                terms = bonds[trade.terms.bond][0]
                holding, isin, issuer = terms.id, terms.isin, terms.issuer
            else:
                holding, isin, issuer = trade.id, None, getattr(trade.terms, "issuer", None)
            names, issuer = [holding.upper(), (isin or "").upper()], (issuer or "").upper()
            rating = trade.tags.get("rating") or next((self.listed[name] for name in names if name in self.listed), "")
            is_exempt = rating.lower() == EXEMPT or not exempt.isdisjoint(filter(None, [*names, issuer]))
            if is_exempt or _is_own_currency(issuer, currency, self.context.date):
                found.append(Quality(holding, exempt=True))
            else:
                found.append(Quality(holding, _step(rating, f"The trade {trade.id}"), states.get(issuer) == currency))
        return found


def _is_own_currency(issuer: str, currency: str, date: dt.date) -> bool:
    """Whether the issuer is a state of the EEA, and this its currency."""
    return _EEA.get(issuer) == currency or (currency == "EUR" and date.year >= _EURO_SINCE.get(issuer, dt.MAXYEAR))


def _step(rating: str, place: str) -> int:
    try:
        return credit_quality_step(rating)
    except ValueError as error:
        raise RunFailed(f"{place}: {error}") from None


def _listed(path: str, content: bytes) -> dict[str, str]:
    text = content.decode("utf-8-sig", "replace")
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    headings = [heading.strip().lower() for heading in next(rows, [])]
    if "rating" not in headings or not {"id", "isin"} & set(headings):
        raise RunFailed(f"{path} must be a CSV file with the columns `rating`, and `id` or `isin`.")
    listed: dict[str, str] = {}
    for row in rows:
        cells, place = dict(zip(headings, map(str.strip, row), strict=False)), f"{path}, row {rows.line_num}"
        if (rating := cells.get("rating", "")).lower() != EXEMPT:
            _step(rating, place)
        for name in filter(None, (cells.get("id"), cells.get("isin")) if rating else ()):
            if listed.setdefault(name.upper(), rating) != rating:
                raise RunFailed(f"{place}: {name} has a second rating. Write both in one cell, as AA/A1.")
    return listed
