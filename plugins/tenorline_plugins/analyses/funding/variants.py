"""Sweeps with their break-evens, and the other readings of ambiguous assumptions."""

from collections.abc import Mapping, Sequence

import numpy as np

from tenorline.arrays import Floats
from tenorline.extend import Band, Bars, Chart, Figure, Line, Result, Table
from tenorline_plugins.analyses.funding.statistics import crossings, statistics
from tenorline_plugins.analyses.funding.summary import Findings


def sweeps(findings: Findings, grids: Mapping[str, Sequence[float]], values: Floats) -> Result:
    """`values` has a row for each point of each grid, in order."""
    money, rows, first = findings.money, [], 0
    figures: list[Figure] = []
    evens: dict[str, list[str]] = {"Parameter": [], "Range": [], "Strategy": [], "Mean": [], "Median": []}
    for key, grid in grids.items():
        points, first = values[first : first + len(grid)], first + len(grid)
        for name, row in findings.rivals.items():
            found = [statistics(findings.extra(row, point)) for point in points]
            for x, own in zip(grid, found, strict=True):
                rows += money.rows("sweep_", name, own, x=x, dimensions={"parameter": key})
            lines = {each: money.shown([own[each] for own in found]) for each in ("mean", "median", "p5", "p95")}
            zeros = {each: crossings(grid, lines[each]) for each in ("mean", "median")}
            rows += [
                {"name": f"break_even_{each}", "subject": name, "value": x, "dimensions": {"parameter": key}}
                for each, places in zeros.items()
                for x in places
            ]
            texts = [", ".join(f"{x:.4g}" for x in places) or "none in range" for places in zeros.values()]
            for column, cell in zip(evens.values(), [key, f"{grid[0]:g} to {grid[-1]:g}", name, *texts], strict=True):
                column.append(cell)
            series: list[Line | Band] = [Line("Mean", grid, lines["mean"])]
            caption = ""
            if findings.detail_paths > 1:
                series = [
                    Band("P5 to P95", grid, lines["p5"], lines["p95"]),
                    *series,
                    Line("Median", grid, lines["median"]),
                ]
                caption = (
                    f"Dearer on {found[0]['p_dearer']:.0%} of paths at {grid[0]:g}, and on {found[-1]['p_dearer']:.0%} "
                    f"at {grid[-1]:g}. Every point uses the same random numbers.{findings.on_detail}"
                )
            marks = {f"Mean is zero at {x:.3g}": x for x in zeros["mean"][:3]}
            figures.append(Chart(f"{name} as {key} varies", key, f"Extra cost ({money.unit})", series, marks, caption))
    if grids:
        caption = f"Where the extra cost is zero, linear between the points of a sweep.{findings.on_detail}"
        figures.append(Table("Break-evens", evens, caption))
    return Result({"results": rows}, figures=figures)


def assumptions(findings: Findings, labels: Sequence[str], values: Floats) -> Result:
    if not labels:
        return Result()
    money, rows, bars, notes = findings.money, [], [], []
    columns = {"Reading": ["as configured", *labels]}
    for name, row in findings.rivals.items():
        found = [
            statistics(findings.extra(row, own)) for own in (findings.outcome.values[:, : values.shape[2]], *values)
        ]
        means = np.array([own["mean"] for own in found])
        moves = means[1:] - means[0]
        for label, own, move in zip(labels, found[1:], moves, strict=True):
            rows += money.rows("assumption_", name, own | {"move": move}, dimensions={"reading": label})
        columns[f"{name}: mean"] = money.cells(means)
        columns[f"{name}: move"] = ["", *money.cells(moves)]
        if findings.detail_paths > 1:
            columns[f"{name}: dearer (%)"] = [f"{100 * own['p_dearer']:.1f}" for own in found]
        bars.append(Bars(name, labels, money.shown(moves)))
        if turned := [label for label, mean in zip(labels, means[1:], strict=True) if mean * means[0] < 0]:
            notes.append(f"The mean for {name} changes sign under {' or '.join(turned)}.")
    caption = f"One assumption changes at a time, on the same random numbers.{findings.on_detail}"
    figures: list[Figure] = [
        Table(f"Extra cost under the other reading of each assumption ({money.unit})", columns, caption),
        Chart("How far each assumption moves the answer", "Reading", f"Move in mean extra cost ({money.unit})", bars),
    ]
    return Result({"results": rows}, notes=notes, figures=figures)
