"""The standard formula's requirements and a model's, side by side, with the own funds that cover them."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from tenorline.extend import Bars, Chart, Context, Finding, Result, Run, RunFailed, Table, metrics
from tenorline_plugins.analyses.own_funds.position import Position
from tenorline_plugins.analyses.own_funds.settings import OwnFundsSettings
from tenorline_plugins.analyses.results import Row

# Shares of the balance sheet. A model's job has one market for both sides, so its values may differ a little.
_SAME_SHEET, _SAME_BOOK = 1e-6, 0.05


class _Requirement(NamedTuple):
    """`own_funds` are those of the same rules, less any risk margin."""

    method: str
    label: str
    risk: str
    amount: float
    own_funds: float


def requirements_result(position: Position, settings: OwnFundsSettings) -> Result:
    context, currency = position.context, position.currency
    listed: list[_Requirement] = []
    headline: list[Row] = []
    margin, caption = 0.0, "Own funds are before the risk margin."
    if job := settings.standard_formula:
        by_regime = _formula_figures(_run_of(context, job, "standard-formula", currency))
        listed += _by_formula(by_regime)
        if (own := by_regime.get(position.markets.regime)) is None:
            raise RunFailed(
                f"{job} has no figures under the rules of {position.markets.regime}. Give both one `regime`."
            )
        _compare(position, job, _net(own) - position.own_funds, _SAME_SHEET)
        if ("risk_margin", "total") in own:
            margin, caption = own["risk_margin", "total"], "Own funds are after the risk margin."
            headline = metrics(unit=currency, risk_margin=margin, own_funds_after_margin=position.own_funds - margin)
    if job := settings.capital:
        run = _run_of(context, job, "capital", currency)
        table = run.tables["metrics"]
        figures = dict(zip(table["name"], table["value"].tolist(), strict=True))
        _compare(position, job, figures["value"] - position.assets.value - position.liabilities.value, _SAME_BOOK)
        label = f"Model {run.settings.model}, {100 * run.settings.level:g}% over {run.settings.horizon}"
        listed.append(_Requirement("capital", label, "interest", figures["scr"], position.own_funds - margin))
        error = table["std_error"][table["name"] == "scr"][0]
        caption += f" The model values the trades at {figures['value']:,.2f}; its Monte Carlo error is {error:,.2f}."
    return _reported(listed, headline, caption, currency) if listed else Result()


def _run_of(context: Context, job: str, plugin: str, currency: str) -> Run:
    if (run := context.run(job)).plugin != plugin:
        raise RunFailed(f"The job {job} uses {run.plugin}. Name one that uses {plugin}.")
    table = run.tables["metrics"]
    if (unit := table["unit"][table["name"] == "scr"][0]) != currency:
        raise RunFailed(f"The job {job} is in {unit}, and this one in {currency}. Give both one `currency`.")
    if (set(run.settings.portfolio.split(" + ")), run.settings.where) != (
        set(context.settings.portfolio.split(" + ")),
        context.settings.where,
    ):
        text = f"The job {job} has another `portfolio` or `where`, so its requirement is not of these own funds."
        context.flag(Finding(text, "unlike-books", job))
    return run


def _formula_figures(run: Run) -> dict[str, dict[tuple[str, str], float]]:
    """The job's headline figures under each regime, by name and subject."""
    table, by_regime = run.tables["results"], dict[str, dict[tuple[str, str], float]]()
    for name, subject, text, value in zip(
        *(table[key] for key in ("name", "subject", "dimensions", "value")), strict=True
    ):
        if name in ("scr", "assets", "liabilities", "risk_margin") and list(labels := json.loads(text)) == ["regime"]:
            by_regime.setdefault(labels["regime"], {})[name, subject] = float(value)
    return dict(sorted(by_regime.items()))


def _net(figures: dict[tuple[str, str], float]) -> float:
    return figures["assets", "total"] - figures["liabilities", "total"]


def _by_formula(by_regime: dict[str, dict[tuple[str, str], float]]) -> Iterator[_Requirement]:
    for risk in ("market", "interest"):
        for regime, figures in by_regime.items():
            if ("scr", risk) in figures:
                own_funds = _net(figures) - figures.get(("risk_margin", "total"), 0)
                label = f"Standard formula, rules of {regime}"
                yield _Requirement(f"formula_{regime}", label, risk, figures["scr", risk], own_funds)


def _compare(position: Position, job: str, difference: float, share: float) -> None:
    if abs(difference) > share * max(abs(position.total_assets), abs(position.best_estimate)):
        text = (
            f"The job {job} values the same balance sheet {difference:+,.2f} {position.currency} from this one. "
            "Give both the same trades, `curves`, `at_market` and other settings of the balance sheet."
        )
        position.context.flag(Finding(text, "unlike-books", job))


def _reported(listed: list[_Requirement], headline: list[Row], caption: str, currency: str) -> Result:
    rows: list[Row] = []
    for each in listed:
        labels = {"subject": each.method, "dimensions": {"risk": each.risk}}
        rows.append(labels | {"name": "requirement", "value": each.amount, "unit": currency})
        if each.amount > 0:
            rows.append(labels | {"name": "cover", "value": each.own_funds / each.amount, "unit": "ratio"})
    columns = {
        "Method": [each.label for each in listed],
        "Risk": [each.risk for each in listed],
        "Requirement": [each.amount for each in listed],
        "Own funds": [each.own_funds for each in listed],
        "Cover (%)": [f"{100 * each.own_funds / each.amount:,.0f}" if each.amount > 0 else "" for each in listed],
    }
    caption += " The cover is no solvency ratio: underwriting, default and operational risk are left out."
    figures: list[Table | Chart] = [Table(f"Capital requirements ({currency})", columns, caption)]
    if len(rates := [each for each in listed if each.risk == "interest"]) > 1:
        bars = [Bars("Interest-rate risk", [each.label for each in rates], [each.amount for each in rates])]
        figures.append(Chart("Capital for interest-rate risk", "Method", f"Requirement ({currency})", bars))
    return Result({"metrics": headline, "results": rows}, figures=figures)
