"""A book by tag, down to one trade's cash flows and risk."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from tenorline.config.validation import registry_of
from tenorline.dates import as_date
from tenorline.errors import InputError, suggest
from tenorline.extend import Bars, StackedBars, figures
from tenorline.report.browsing import books
from tenorline.report.browsing.books import StoredBook, StoredTrade
from tenorline.report.results import StoredResult
from tenorline.risk import ladder_order
from tenorline.web.blocks import (
    Block,
    Chart,
    Field,
    Form,
    Headline,
    Headlines,
    Link,
    Links,
    NotFound,
    Page,
    Table,
    Tag,
    Text,
    Visit,
    Words,
    url,
)

_MOST_BARS = 20
_RISK = "Parallel risk (+1 bp)"
_AMOUNTS = {"value": "Value", "parallel_risk": _RISK}
_FORMATS = dict.fromkeys(["Value", _RISK, "Change in value", "Amount", "Present value"], "z,.2f") | {
    "Notional": "z,.0f",
    "Discount factor": ".6f",
    "Year fraction": ".6f",
    "Rate (%)": "z.4f",
}


@dataclass(frozen=True)
class _Cut:
    """A run's book, narrowed to the trades whose tags have the values of `where`."""

    run: StoredResult
    where: Mapping[str, str]

    @property
    def conditions(self) -> list[str]:
        return [f"{tag}={label}" for tag, label in self.where.items()]

    def href(self) -> str:
        return url("jobs", self.run.job, "book", date=self.run.date, where=self.conditions or None)

    def narrowed(self, tag: str, label: str) -> "_Cut":
        return replace(self, where={**self.where, tag: label})

    def trade_href(self, portfolio: str, trade: str) -> str:
        return url("jobs", self.run.job, "trades", trade, date=self.run.date, portfolio=portfolio)

    def trail(self) -> list[Link]:
        """From the job's page down to this cut."""
        cut = _Cut(self.run, {})
        links = [Link(self.run.job, url("jobs", self.run.job, date=self.run.date)), Link("Book", cut.href())]
        for tag, label in self.where.items():
            links.append(Link(f"{_words(tag)}: {label}", (cut := cut.narrowed(tag, label)).href()))
        return links


def book(visit: Visit) -> Page:
    """`by` is the tag to group by, and each `where=TAG=VALUE` narrows the book."""
    run, database = _run(visit), visit.workspace.database
    cut = _Cut(run, _conditions(visit))
    with database.session() as session:
        stored = StoredBook.load(session, run.run_id)
        if not stored.trades.empty:
            _require_tags([*cut.where, *filter(None, [visit.get("by")])], stored.tags)
        risk = stored.risk(session, cut.where)
    trades, trail = books.having(stored.trades, cut.where), cut.trail()
    blocks = _doubts(run)
    if trades.empty:
        blocks += [_form(cut), Text(_why_empty(cut, stored), "quiet")]
    else:
        by = visit.get("by") or _telling_tag(trades, stored.tags)
        blocks += [_form(cut, Field("by", "Group by", by, "select", {tag: _words(tag) for tag in stored.tags}))]
        blocks += [_totals(cut, stored, trades), _groups(cut, trades, by), _trades(cut, trades)]
        whose = "each trade's own currency" if cut.where else "the job's currency, with the risk of converting to it"
        blocks += _risk(run, risk, f"In {whose}.")
    title = f"{run.job}: {', '.join(cut.where.values()) or 'the book'}"
    return Page(title, blocks, _origin(run), trail[:-1])


def trade(visit: Visit) -> Page:
    """`portfolio` tells apart trades that share an id."""
    run, name = _run(visit), visit.path["id"]
    cut = _Cut(run, {})
    with visit.workspace.database.session() as session:
        holders = StoredTrade.holders(session, run.run_id, name)
        chosen = [holder for holder in holders if visit.get("portfolio") in ("", holder)]
        stored = StoredTrade.load(session, run.run_id, chosen[0], name) if len(chosen) == 1 else None
    blocks = _doubts(run)
    if stored:
        blocks += _trade_blocks(cut, stored)
    elif holders:
        links = [Link(holder, cut.trade_href(holder, name)) for holder in holders]
        blocks.append(Links(links, "Choose a portfolio that holds it"))
    else:
        words = f"{run.job} valued no trade {name} on {run.date}. See the trades of "
        blocks.append(Text([words, Link("its book", cut.href()), "."], "fault"))
    return Page(f"Trade {name}", blocks, _origin(run), cut.trail(), 200 if chosen else 404)


def _run(visit: Visit) -> StoredResult:
    workspace, job = visit.workspace, visit.path["name"]
    date = as_date(visit.get("date")) if visit.get("date") else None
    try:
        run_id = workspace.run_id(job, date)
    except InputError as error:
        raise NotFound(str(error)) from None
    registry = registry_of(workspace.folder, workspace._plugins)
    return workspace._judged(StoredResult.load(workspace.database, run_id, registry, names=()))


def _conditions(visit: Visit) -> dict[str, str]:
    where: dict[str, str] = {}
    for condition in visit.query.getlist("where"):
        tag, equals, label = condition.partition("=")
        if not equals or where.setdefault(tag, label) != label:
            raise InputError(f"`where` is '{condition}'. Give one value for each tag, as in where=desk=rates.")
    return where


def _require_tags(asked: list[str], tags: list[str]) -> None:
    for tag in asked:
        if tag not in tags:
            raise InputError(f"No trade of this run has the tag '{tag}'. {suggest(tag, tags)}")


def _telling_tag(trades: pd.DataFrame, tags: list[str]) -> str:
    """The first on which these trades differ."""
    tags = sorted(tags, key=lambda tag: tag != "desk")
    return next((tag for tag in tags if books.labels_of(trades, tag).nunique() > 1), tags[0])


def _words(name: str) -> str:
    return {"bpv": "BPV", "fx_rate": "FX rate", "cs01": "CS01", "z_spread": "Z-spread"}.get(name) or name.replace(
        "_", " "
    ).capitalize()


def _origin(run: StoredResult) -> Words:
    return [f"On {run.date}, from ", Link(f"run {run.run_id}", url("runs", run.run_id)), " ", Tag(run.status)]


def _doubts(run: StoredResult) -> list[Block]:
    doubts: list[Block] = []
    if run.status != "ok":
        doubts.append(Text(run.message, "fault" if run.status == "failed" else "doubt"))
    doubts += [Text(caveat, "doubt") for caveat in run.caveats]
    return doubts


def _why_empty(cut: _Cut, stored: StoredBook) -> Words:
    if not stored.trades.empty:
        return ["No trade has these tags on this date. See ", Link("the whole book", _Cut(cut.run, {}).href()), "."]
    if cut.run.status == "failed":
        return "The run failed, so it has no values. Mend the cause and run it again, or choose another date."
    return 'This run values no trades. A job with `use = "valuation"` does.'


def _form(cut: _Cut, *fields: Field) -> Form:
    return Form(
        [Field("date", "Date", str(cut.run.date), "date"), *fields, Field("where", "", cut.conditions, "hidden")]
    )


def _headline(run: StoredResult, name: str, value: float, currency: str) -> Headline:
    shown = format(value, "z,.0f" if abs(value) >= 1000 else "z,.2f")
    label = _AMOUNTS.get(name) or _words(name)
    return Headline(label, float(value), currency, href=url("runs", run.run_id), text=shown)


def _totals(cut: _Cut, stored: StoredBook, trades: pd.DataFrame) -> Headlines:
    """The run's own totals; of a part of the book, those in each currency."""
    if cut.where or stored.totals.empty:
        sums = books.sums_by(trades, "currency").to_dict("records")
        totals = [(name, row[name], row["currency"]) for name in _AMOUNTS for row in sums]
    else:
        of_run = {name: (name, value, unit) for name, value, unit in stored.totals.itertuples(index=False)}
        totals = [of_run[name] for name in _AMOUNTS if name in of_run]
    items = [_headline(cut.run, name, value, unit) for name, value, unit in totals if pd.notna(value)]
    return Headlines([*items, Headline("Trades", len(trades))])


def _headed(rows: pd.DataFrame, *names: str) -> pd.DataFrame:
    """These columns under their headings, but for any that is blank throughout."""
    return rows[list(names)].dropna(axis=1, how="all").rename(columns=lambda name: _AMOUNTS.get(name) or _words(name))


def _groups(cut: _Cut, trades: pd.DataFrame, by: str) -> Table:
    sums = books.sums_by(trades, by)
    rows = _headed(sums, "currency", "trades", *_AMOUNTS)
    heading = _words(by) + (" (tag)" if by != "currency" and _words(by) in rows else "")
    if heading not in rows:
        rows.insert(0, heading, sums["label"])
    about = "Each currency has its own row, and is not converted." if sums["currency"].nunique() > 1 else ""
    links = {heading: lambda row: cut.narrowed(by, row[heading]).href()}
    return Table(f"By {by.replace('_', ' ')}", rows, about, _FORMATS, links, tags=())


def _trades(cut: _Cut, trades: pd.DataFrame) -> Table:
    rows = _headed(trades, "trade", "portfolio", "type", "bond", "currency", *_AMOUNTS, "notional")
    links = {"Trade": lambda row: cut.trade_href(row["Portfolio"], row["Trade"])}
    return Table(
        "Trades",
        rows,
        "The currency is that of the value and risk. An FX trade's notional may be in its other one.",
        _FORMATS,
        links,
    )


def _risk(run: StoredResult, risk: pd.DataFrame, about: str) -> list[Block]:
    risk = risk.iloc[sorted(range(len(risk)), key=lambda row: ladder_order(risk["key"].iloc[row]))]
    with run.registry.active():
        columns = {"Quote": risk["key"], "Bump": risk["key"].map(books.bump_name), "Currency": risk["currency"]}
    rows = pd.DataFrame(columns | {"Change in value": risk["value"]})
    none = "The run stored no sensitivities for this. They depend on the job's `risk` and `risk_by_trade`."
    links = {
        "Quote": lambda row: (
            None if row["Quote"].startswith("KEYRATE/") else url("quotes", key=row["Quote"], date=run.date)
        )
    }
    charts = [_ladder(run, str(currency), part) for currency, part in risk.groupby("currency") if len(part) > 1]
    return [*charts, Table("Risk", rows, about, _FORMATS, links, empty=none)]


def _ladder(run: StoredResult, currency: str, risk: pd.DataFrame) -> Chart:
    shown = risk[risk["value"].abs().rank(method="first", ascending=False) <= _MOST_BARS]
    about = f"The {len(shown)} largest of {len(risk)}." if len(shown) < len(risk) else ""
    bars = [Bars("Change in value", shown["key"].tolist(), shown["value"].to_numpy())]
    axis = f"Change ({currency})"
    return Chart(figures.Chart(f"Risk ladder in {currency}", "Quote", axis, bars, caption=about), _origin(run))


def _trade_blocks(cut: _Cut, stored: StoredTrade) -> list[Block]:
    run, held = cut.run, stored.held
    amounts = [_headline(run, name, held[name], held["currency"]) for name in _AMOUNTS if pd.notna(held[name])]
    if pd.notna(held["notional"]):
        amounts.append(Headline("Notional", float(held["notional"]), text=f"{held['notional']:,.0f}"))
    tags = {tag: held[tag] for tag in ("portfolio", "type", "bond") if pd.notna(held[tag])}
    tags |= books.mapping_in(held["tags"])
    facts: list[Words] = [
        [f"{_words(tag)}: ", Link(label, cut.narrowed(tag, label).href())] for tag, label in tags.items()
    ]
    form = _form(cut, Field("portfolio", "", held["portfolio"], "hidden"))
    blocks: list[Block] = [form, Headlines(amounts), Links(facts), _terms(stored), _measures(stored.measures)]
    return [*blocks, *_flows(run, stored.flows), *_risk(run, stored.risk, "In the trade's own currency.")]


def _terms(stored: StoredTrade) -> Table:
    terms = stored.terms | books.mapping_in(stored.held["deal"])
    rows = pd.DataFrame({"Term": list(map(_words, terms)), "Stored as": list(map(str, terms.values()))})
    links = {"Stored as": lambda row: url("sources", stored.import_id)} if stored.import_id else {}
    about = "Rates are decimals. Each leads to its file; terms that are not listed take their defaults."
    return Table("Terms", rows, about, links=links, empty="None is stored beside those above.")


def _measures(measures: pd.DataFrame) -> Table:
    rows = [(_words(row[0]), *books.measure_in_unit(*row)) for row in measures.itertuples(index=False)]
    return Table(
        "Measures",
        pd.DataFrame(rows, columns=["Measure", "Value", "Unit"]),
        "An interest rate with no unit is a decimal.",
    )


def _flows(run: StoredResult, flows: pd.DataFrame) -> list[Block]:
    flows = flows.assign(
        present_value=flows["amount"] * flows["discount"],
        discount_factor=flows["discount"],
        basis=flows["is_fixed"].map({True: "fixed", False: "projected"}),
        **{"rate (%)": 100 * flows["rate"]},
    )
    paid = ("pay_date", "leg", "kind", "currency", "amount", "discount_factor", "present_value", "curve")
    accrued = ("rate (%)", "basis", "fixing_date", "accrual_start", "accrual_end", "year_fraction", "notional")
    none = "The run stored no cash flows for this trade: none is left, its type has none, or `cashflows` is off."
    table = Table("Cash flows", _headed(flows, *paid, *accrued), "Receipts are positive.", _FORMATS, empty=none)
    return [
        *(_flow_chart(run, str(currency), part) for currency, part in flows.groupby("currency") if len(part) > 1),
        table,
    ]


def _flow_chart(run: StoredResult, currency: str, flows: pd.DataFrame) -> Chart:
    by_leg = flows.fillna({"leg": "Amount"}).groupby(["leg", "pay_date"], as_index=False)[["amount"]].sum()
    bars = [
        StackedBars(str(leg), part["pay_date"].dt.date.tolist(), part["amount"].to_numpy())
        for leg, part in by_leg.groupby("leg")
    ]
    return Chart(figures.Chart(f"Payments in {currency}", "Pay date", f"Amount ({currency})", bars), _origin(run))


ROUTES = {"/jobs/{name}/book": book, "/jobs/{name}/trades/{id:path}": trade}
