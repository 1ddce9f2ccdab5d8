"""A stored valuation by tag and by trade. Amounts stay in each trade's currency, and currencies are never added."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd
from sqlalchemy import text

from tenorline.extend import UNTAGGED
from tenorline.market.kinds import quote_kinds
from tenorline_storage import Session

_AMOUNTS = ["value", "parallel_risk"]
_OWN_TAGS = ("portfolio", "type", "bond", "currency")
_OF_TRADE = "run_id = :run AND portfolio = :portfolio AND trade = :trade"
_WITH_TRADES = """LEFT JOIN (SELECT * FROM all_run_trades WHERE run_id = :run) t
    ON t.portfolio = v.portfolio AND t.trade = v.trade"""
_TRADES = f"""SELECT v.portfolio, v.trade, t.type, t.bond, t.notional, CAST(t.tags AS TEXT) AS tags,
        CAST(t.deal AS TEXT) AS deal, v.currency, v.value, p.value AS parallel_risk
    FROM all_valuations v {_WITH_TRADES}
    LEFT JOIN (SELECT * FROM all_valuations WHERE run_id = :run AND measure = 'parallel_risk') p
        ON p.portfolio = v.portfolio AND p.trade = v.trade
    WHERE v.run_id = :run AND v.measure = 'value'"""
_RISKS = f"""SELECT v.portfolio, t.type, t.bond, CAST(t.tags AS TEXT) AS tags, v.currency, v.key, sum(v.value) AS value
    FROM all_sensitivities v {_WITH_TRADES}
    WHERE v.run_id = :run AND v.trade <> 'total' GROUP BY 1, 2, 3, 4, 5, 6"""
_TERMS = """SELECT CAST(t.terms AS TEXT) AS terms, t.import_id FROM run_books b
    JOIN trade_history t ON t.portfolio = b.portfolio AND t.import_id = b.import_id AND t.known_at = b.known_at
        AND t.as_of IS NOT DISTINCT FROM b.as_of
    WHERE b.run_id = :run AND b.portfolio = :portfolio AND t.id = :trade AND NOT t.withdrawn
    ORDER BY b.held_on DESC LIMIT 1"""
# Not "_rate": the `par_rate` of an FX trade is a rate of exchange.
_IN_PERCENT = ("_share", "yield")
_IN_BP = ("_spread", "_margin", "normal_volatility")


def _rows(session: Session, query: str, **parameters: object) -> pd.DataFrame:
    return session.frame(text(query).bindparams(**parameters))


def mapping_in(cell: object) -> dict[str, Any]:
    """A cell of JSON, such as a trade's tags. It is empty for NULL."""
    return json.loads(cell) if isinstance(cell, str) else {}


def labels_of(rows: pd.DataFrame, tag: str) -> pd.Series:
    """Each row's value of a tag, or `UNTAGGED`. As in `group_by`, the portfolio, type, bond and currency are tags."""
    if tag in _OWN_TAGS:
        return rows[tag].astype(object).fillna(UNTAGGED)
    texts = rows["tags"].astype(object).fillna("{}")
    return texts.map({cell: mapping_in(cell).get(tag, UNTAGGED) for cell in texts.unique()})


def having(rows: pd.DataFrame, where: Mapping[str, str]) -> pd.DataFrame:
    """The rows whose tags have all these values."""
    for tag, label in where.items():
        rows = rows[labels_of(rows, tag) == label]
    return rows


def sums_by(trades: pd.DataFrame, tag: str) -> pd.DataFrame:
    """`label, currency, trades, value, parallel_risk`. A sum that lacks some trade's amount is NaN."""
    groups = trades.assign(label=labels_of(trades, tag)).groupby(["label", "currency"], dropna=False)
    sums = groups[_AMOUNTS].sum().where(groups[_AMOUNTS].count().eq(groups.size(), axis=0))
    rows = sums.assign(trades=groups.size()).reset_index()
    return rows.sort_values("label", key=lambda labels: labels == UNTAGGED, kind="stable")


def bump_name(key: str) -> str:
    """The move that a sensitivity stands for; "" if its kind's plugin is gone."""
    name = key.partition("/")[0]
    kind = quote_kinds().get(name)
    return kind.bump_name if kind else "+1 bp" if name == "KEYRATE" else ""


def measure_in_unit(measure: str, value: float, currency: object) -> tuple[float, str]:
    """A trade's measure as a desk quotes it, with its unit."""
    if isinstance(currency, str):
        return value, currency
    if measure.endswith(_IN_BP):
        return 1e4 * value, "bp"
    if measure.endswith(_IN_PERCENT):
        return 100 * value, "%"
    return value, "per 100" if measure.endswith("_price") else "years" if measure.endswith("_duration") else ""


@dataclass(frozen=True, eq=False)
class StoredBook:
    """The trades that a run valued, with the tags that they had for it, and its `totals` in the job's currency."""

    run_id: int
    trades: pd.DataFrame
    totals: pd.DataFrame

    @classmethod
    def load(cls, session: Session, run_id: int) -> Self:
        totals = "SELECT name, value, unit FROM all_metrics WHERE run_id = :run AND subject = 'total'"
        trades = _rows(session, f"{_TRADES} ORDER BY 1, 2", run=run_id)
        return cls(run_id, trades, _rows(session, totals, run=run_id))

    @property
    def tags(self) -> list[str]:
        """The user's own first."""
        own = {tag for cell in self.trades["tags"].dropna().unique() for tag in mapping_in(cell)}
        return [*sorted(own.difference(_OWN_TAGS)), *(tag for tag in _OWN_TAGS if self.trades[tag].notna().any())]

    def risk(self, session: Session, where: Mapping[str, str]) -> pd.DataFrame:
        """`key, currency, value`: of the whole book in the job's currency, or of some trades in each of theirs."""
        if not where:
            query = "SELECT key, currency, value FROM all_sensitivities WHERE run_id = :run AND trade = 'total'"
            return _rows(session, query, run=self.run_id)
        rows = having(_rows(session, _RISKS, run=self.run_id), where)
        return rows.groupby(["key", "currency"], as_index=False)[["value"]].sum()


@dataclass(frozen=True, eq=False)
class StoredTrade:
    """One trade of a run. `held` is its row as in `StoredBook.trades`; the frames are its rows of the result views.

    `terms` are from the import `import_id`, with rates as decimals. It is None if the run kept no book.
    """

    held: pd.Series
    measures: pd.DataFrame
    flows: pd.DataFrame
    risk: pd.DataFrame
    terms: dict[str, Any]
    import_id: int | None

    @staticmethod
    def holders(session: Session, run_id: int, trade: str) -> list[str]:
        """The portfolios in which the run valued a trade of this id."""
        query = "SELECT portfolio FROM all_valuations WHERE run_id = :run AND measure = 'value' AND trade = :trade"
        return sorted(_rows(session, query, run=run_id, trade=trade)["portfolio"])

    @classmethod
    def load(cls, session: Session, run_id: int, portfolio: str, trade: str) -> Self:
        def rows(query: str) -> pd.DataFrame:
            return _rows(session, query, run=run_id, portfolio=portfolio, trade=trade)

        terms, import_id = next(rows(_TERMS).itertuples(index=False), (None, None))
        return cls(
            rows(f"{_TRADES} AND v.portfolio = :portfolio AND v.trade = :trade").iloc[0],
            rows(f"SELECT measure, value, currency FROM all_valuations WHERE {_OF_TRADE} ORDER BY 1"),
            rows(f"SELECT * FROM all_cashflows WHERE {_OF_TRADE} ORDER BY pay_date, leg, kind"),
            rows(f"SELECT key, currency, value FROM all_sensitivities WHERE {_OF_TRADE}"),
            mapping_in(terms),
            import_id,
        )
