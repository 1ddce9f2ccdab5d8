"""The answer of a funding study: its first sentence, distributions, components and debt service by year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Band, Bars, Chart, Figure, Histogram, Line, Result, Table
from tenorline.funding import COMPONENTS
from tenorline_plugins.analyses.funding.settings import FundingSettings
from tenorline_plugins.analyses.funding.simulation import Outcome, extra_cost
from tenorline_plugins.analyses.funding.statistics import Money, standard_errors, statistics

_COMPONENT_TITLES = ("Base rate", "Spread", "Hedge", "Principal and FX")
_ONE_PATH = {"frozen": "if today's market never moves", "drift": "if the market drifts without shocks"}


@dataclass(frozen=True, eq=False)
class Findings:
    settings: FundingSettings
    outcome: Outcome
    discount: float

    @cached_property
    def names(self) -> list[str]:
        return list(self.settings.strategies)

    @cached_property
    def benchmark(self) -> int:
        return self.names.index(self.settings.benchmark)

    @cached_property
    def rivals(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names) if row != self.benchmark}

    @cached_property
    def money(self) -> Money:
        return Money.fitting(self.settings.home, abs(self.outcome.values[self.benchmark].mean()))

    @cached_property
    def found(self) -> list[dict[str, float]]:
        return [statistics(self.extra(row)) for row in range(len(self.names))]

    @property
    def paths(self) -> int:
        return self.outcome.values.shape[1]

    @property
    def detail_paths(self) -> int:
        return self.outcome.payments.shape[2]

    @property
    def on_detail(self) -> str:
        """For the caption of whatever is computed on the detail paths alone."""
        return f" On the first {self.detail_paths:,} of {self.paths:,} paths." * (self.detail_paths < self.paths)

    def extra(self, row: int, values: Floats | None = None) -> Floats:
        values = self.outcome.values if values is None else values
        return extra_cost(values[row], values[self.benchmark])

    def label(self, name: str) -> str:
        return self.settings.strategies[name].label or name


def _chance(share: float) -> str:
    return "over 99%" if 0.99 < share < 1 else "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def _verdict(findings: Findings) -> list[str]:
    """Which is dearer, by how much and how likely; then what an unequal amount of cash does to that."""
    money, outcome, benchmark = findings.money, findings.outcome, findings.label(findings.settings.benchmark)
    clauses = []
    for name, row in findings.rivals.items():
        found, label = findings.found[row], findings.label(name)
        mean, word = found["mean"], "dearer" if found["mean"] > 0 else "cheaper"
        clause = f"{label} is {money.text(abs(mean))} {word}" if mean else f"{label} costs the same"
        if findings.paths > 1 and mean:
            chance = _chance(found["p_dearer" if mean > 0 else "p_saving"])
            clause += f" on average, and is {word} in {chance} of scenarios"
        clauses.append(clause)
    case = f", {_ONE_PATH.get(findings.settings.mode, 'on the one path given')}" * (findings.paths == 1)
    sentences = [f"Compared with {benchmark}, in today's money{case}, {'; '.join(clauses)}."]
    gaps = extra_cost(outcome.raised, outcome.raised[findings.benchmark])
    if unequal := {name: row for name, row in findings.rivals.items() if gaps[row]}:
        more = [
            f"{name} {money.text(abs(gaps[row]))} {'more' if gaps[row] > 0 else 'less'}"
            for name, row in unequal.items()
        ]
        sentences.append(f"The strategies do not raise the same cash: against the benchmark, {', '.join(more)}.")
        other = extra_cost(outcome.other_amount, outcome.other_amount[findings.benchmark])
        if findings.settings.reading == "snapshot":
            fair = ", ".join(f"{money.text(other[row])} for {name}" for name, row in unequal.items())
            sentences.append(f"With equal proceeds the extra cost is {fair}.")
    return sentences


def _chances_of_cheapest(values: Floats) -> Floats:
    """Strategies that tie share the path."""
    least = values.min(0)
    cheapest = np.array([extra_cost(own, least) == 0 for own in values])
    ties = cheapest.sum(0)
    return np.array([(own / ties).mean() for own in cheapest])


def summary(findings: Findings) -> Result:
    outcome, money, settings, first = findings.outcome, findings.money, findings.settings, findings.benchmark
    other = "equal_proceeds" if settings.reading == "snapshot" else "snapshot"
    cheapest, parts = _chances_of_cheapest(outcome.values), outcome.components - outcome.components[first]
    gaps, others = (extra_cost(each, each[first]) for each in (outcome.raised, outcome.other_amount))
    rows, series, records = [], [], []
    for row, name in enumerate(findings.names):
        extra, found = findings.extra(row), findings.found[row]
        record = found | dict(zip(COMPONENTS, parts[row], strict=True))
        record |= {"pv": outcome.values[row].mean(), "p_cheapest": cheapest[row], "cash_gap": gaps[row]}
        record |= {f"mean_{settings.reading}": found["mean"], f"mean_{other}": others[row]}
        errors = standard_errors(extra, found)
        rows += [each | {"std_error": errors.get(each["name"])} for each in money.rows("", name, record)]
        records.append(record | {"error": errors.get("mean", 0.0)})
        stored = extra[: settings.stored_paths].tolist() if row != first else []
        fixed = {"name": "extra_cost", "subject": name, "unit": money.currency}
        series += [fixed | {"x": path, "value": value} for path, value in enumerate(stored, 1)]
    figures = [*_tables(findings, records), *_histograms(findings), *_components(findings, parts)]
    return Result({"metrics": rows, "results": series}, notes=_verdict(findings), figures=figures)


def _tables(findings: Findings, records: list[dict[str, float]]) -> list[Table]:
    money, many = findings.money, findings.paths > 1
    titles = {"pv": "Present value of debt service", "mean": "Mean extra cost" if many else "Extra cost"}
    if many:
        titles |= {"error": "Its standard error", "median": "Median", "std": "Standard deviation"}
        titles |= {"p_dearer": "Chance of being dearer (%)", "p_saving": "Chance of a saving (%)"}
        titles |= {"p_cheapest": "Chance of being the cheapest of all (%)", "best_tail_mean": "Mean of the best 5%"}
        titles |= {"p5": "5th percentile", "p95": "95th percentile", "p99": "99th percentile"}
        titles |= {"worst_tail_mean": "Mean of the worst 5%"}
    titles |= {"cash_gap": "Extra cash raised", "mean_snapshot": "Extra cost, sized at today's exchange rates"}
    titles |= {"mean_equal_proceeds": "Extra cost, with equal proceeds"}
    columns = {" ": list(titles.values())}
    for name, record in zip(findings.names, records, strict=True):
        cells = {
            key: f"{100 * record[key]:.1f}" if key[:2] == "p_" else money.cells([record[key]])[0] for key in titles
        }
        own = name != findings.settings.benchmark
        columns[name] = [cell if own or key in ("pv", "p_cheapest") else "" for key, cell in cells.items()]
    settings = findings.settings
    caption = (
        f"{settings.sum_borrowed:,.0f} {settings.amount_currency or settings.home} borrowed, discounted at "
        f"{100 * findings.discount:g}%. Mode {settings.mode}{f', {findings.paths:,} paths' * many}. "
        "A positive extra cost is dearer."
    )
    return [Table(f"Cost against {settings.benchmark} ({money.unit})", columns, caption)]


def _histograms(findings: Findings) -> list[Figure]:
    figures: list[Figure] = []
    money = findings.money
    for name, row in findings.rivals.items():
        extra, found = money.shown(findings.extra(row)), findings.found[row]
        low, high = np.quantile(extra, [0.002, 0.998]) if len(extra) >= 1000 else (extra.min(), extra.max())
        if high - low > 1e-9 * abs(high):
            marks = {"P5": found["p5"], "Mean": found["mean"], "P95": found["p95"]}
            figures.append(
                Histogram.of(
                    f"Extra cost of {name}",
                    f"Present value against {findings.settings.benchmark} ({money.unit})",
                    np.clip(extra, low, high),
                    marks={title: value / money.scale for title, value in marks.items()},
                    caption="Right of zero it is dearer. The two end bars also hold all paths beyond them.",
                )
            )
    return figures


def _components(findings: Findings, parts: Floats) -> list[Figure]:
    money, titles = findings.money, [*_COMPONENT_TITLES, "Total"]
    values = {name: [*parts[row], findings.found[row]["mean"]] for name, row in findings.rivals.items()}
    bars = [Bars(name, titles, money.shown(own)) for name, own in values.items()]
    return [
        Chart("Where the extra cost comes from", "Component", f"Mean extra cost ({money.unit})", bars),
        Table(
            f"Mean extra cost by component ({money.unit})",
            {" ": titles} | {name: money.cells(own) for name, own in values.items()},
        ),
    ]


def debt_service(findings: Findings) -> Result:
    money, rows, figures = findings.money, [], []
    for name, payments in zip(findings.names, findings.outcome.payments, strict=True):
        years, mean = np.arange(1, len(payments) + 1), payments.mean(1)
        low, median, high = np.quantile(np.sort(payments, axis=1), [0.05, 0.5, 0.95], axis=1)
        found = {"mean": mean, "p5": low, "median": median, "p95": high, "at_risk": high - mean}
        for place, year in enumerate(years):
            rows += money.rows("debt_service_", name, {key: own[place] for key, own in found.items()}, x=year)
        band = [Band("P5 to P95", years, money.shown(low), money.shown(high))] * (findings.detail_paths > 1)
        caption = f"Interest, instalments and swap settlements, not discounted.{findings.on_detail}"
        if band:
            worst = found["at_risk"].argmax()
            caption += f" Cost-at-risk (P95 less the mean) peaks in year {worst + 1}"
            caption += f", at {money.text(found['at_risk'][worst])}."
        series = [*band, Line("Mean", years, money.shown(mean))]
        figures.append(Chart(f"Debt service of {name}", "Year", f"Payments ({money.unit})", series, caption=caption))
    return Result({"results": rows}, figures=figures)
