"""Sweeps with their break-evens, and the other readings of ambiguous assumptions."""

from collections.abc import Mapping, Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Band, Bars, Chart, Figure, Line, Result, Table
from tenorline_plugins.analyses.funding.comparison import CostComparison
from tenorline_plugins.analyses.funding.statistics import crossings, statistics


def sweeps(findings: CostComparison, grids: Mapping[str, Sequence[float]], values: Floats) -> Result:
    """`values` has a row for each point of each grid, in order."""
    money, rows, first = findings.money, [], 0
    figures: list[Figure] = []
    evens: dict[str, list[str]] = {"Parameter": [], "Range": [], "Strategy": [], "Mean": [], "Median": []}
    for key, grid in grids.items():
        points, first = values[first : first + len(grid)], first + len(grid)
        for name, row in findings.rivals.items():
            by_point = [statistics(findings.extra(row, point)) for point in points]
            for x, estimates in zip(grid, by_point, strict=True):
                rows += money.rows("sweep_", name, estimates, x=x, dimensions={"parameter": key})
            lines = {statistic: money.shown([point[statistic] for point in by_point]) for statistic in by_point[0]}
            zeros = {statistic: crossings(grid, lines[statistic]) for statistic in ("mean", "median")}
            rows += [
                {"name": f"break_even_{statistic}", "subject": name, "value": x, "dimensions": {"parameter": key}}
                for statistic, places in zeros.items()
                for x in places
            ]
            texts = [", ".join(f"{x:.4g}" for x in places) or "none in range" for places in zeros.values()]
            for column, cell in zip(evens.values(), [key, f"{grid[0]:g} to {grid[-1]:g}", name, *texts], strict=True):
                column.append(cell)
            series: list[Line | Band] = [Line("Mean", grid, lines["mean"])]
            caption = ""
            if findings.detail_paths > 1:
                band = Band("P5 to P95", grid, lines["p5"], lines["p95"])
                series = [band, *series, Line("Median", grid, lines["median"])]
                caption = (
                    f"Dearer on {by_point[0]['p_dearer']:.0%} of paths at {grid[0]:g}, "
                    f"and on {by_point[-1]['p_dearer']:.0%} at {grid[-1]:g}. "
                    f"Every point uses the same random numbers.{findings.on_detail}"
                )
            marks = {f"Mean is zero at {x:.3g}": x for x in zeros["mean"][:3]}
            figures.append(Chart(f"{name} as {key} varies", key, f"Extra cost ({money.unit})", series, marks, caption))
    if grids:
        caption = f"Where the extra cost is zero, linear between the points of a sweep.{findings.on_detail}"
        figures.append(Table("Break-evens", evens, caption))
    return Result({"results": rows}, figures=figures)


def assumptions(findings: CostComparison, labels: Sequence[str], values: Floats) -> Result:
    """How far each other reading moves the extra cost. `values` has a row for each of `labels`."""
    if not labels:
        return Result()
    money, rows, bars, notes = findings.money, [], [], []
    as_configured = findings.outcome.values[:, : values.shape[2]]
    columns = {"Reading": ["as configured", *labels]}
    for name, row in findings.rivals.items():
        by_reading = [statistics(findings.extra(row, variant)) for variant in (as_configured, *values)]
        means = np.array([estimates["mean"] for estimates in by_reading])
        moves = means[1:] - means[0]
        for label, estimates, move in zip(labels, by_reading[1:], moves, strict=True):
            rows += money.rows("assumption_", name, estimates | {"move": move}, dimensions={"reading": label})
        columns[f"{name}: mean"] = money.cells(means)
        columns[f"{name}: move"] = ["", *money.cells(moves)]
        if findings.detail_paths > 1:
            columns[f"{name}: dearer (%)"] = [f"{100 * estimates['p_dearer']:.1f}" for estimates in by_reading]
        bars.append(Bars(name, labels, money.shown(moves)))
        if turned := [label for label, mean in zip(labels, means[1:], strict=True) if mean * means[0] < 0]:
            notes.append(f"The mean for {name} changes sign under {' or '.join(turned)}.")
    caption = f"One assumption changes at a time, on the same random numbers.{findings.on_detail}"
    figures: list[Figure] = [
        Table(f"Extra cost under the other reading of each assumption ({money.unit})", columns, caption),
        Chart("How far each assumption moves the answer", "Reading", f"Move in mean extra cost ({money.unit})", bars),
    ]
    return Result({"results": rows}, notes=notes, figures=figures)


def assumption_pairs(
    findings: CostComparison, singles: Mapping[str, Floats], pairs: Mapping[tuple[str, str], Floats]
) -> Result:
    """Two readings together. The interaction is the move in the mean, less the two moves that each gives alone."""
    if not pairs:
        return Result()
    money, rows = findings.money, []
    figures: list[Figure] = []
    labels = [" and ".join(pair) for pair in pairs]
    titles = {"mean": "Mean", "move": "Move", "interaction": "Interaction"}
    if findings.detail_paths > 1:
        titles |= {"best_tail_mean": "Best 5%", "p5": "P5", "p95": "P95"}
    caption = f"The interaction is the move less the two moves that the readings give alone.{findings.on_detail}"
    for name, row in findings.rivals.items():
        configured, found = findings.extra(row)[: findings.detail_paths].mean(), []
        for label, (pair, values) in zip(labels, pairs.items(), strict=True):
            estimates = statistics(findings.extra(row, values))
            move = estimates["mean"] - configured
            alone = sum(findings.extra(row, singles[reading]).mean() - configured for reading in pair)
            found.append(estimates | {"move": move, "interaction": move - alone})
            rows += money.rows("pair_", name, found[-1], dimensions={"reading": label})
        columns = {title: money.cells([each[key] for each in found]) for key, title in titles.items()}
        title = f"Extra cost of {name} under pairs of readings ({money.unit})"
        figures.append(Table(title, {"Readings": labels} | columns, caption))
    return Result({"results": rows}, figures=figures)
