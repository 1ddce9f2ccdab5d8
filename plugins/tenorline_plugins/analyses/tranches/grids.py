"""The scenario grids of `tranches`."""

from dataclasses import replace
from typing import Any

import numpy as np

from tenorline.arrays import Floats
from tenorline.credit import TrancheFlows
from tenorline.dates import Tenor
from tenorline.extend import Chart, Figure, Line, Result, Table
from tenorline_plugins.analyses.results import Row
from tenorline_plugins.analyses.tranches.deal import READINGS, Deal


def _rows(grid: str, subjects: list[str], x: float, flows: TrancheFlows, losses: Floats, **more: object) -> list[Row]:
    return [
        {"name": f"{name}_by_{grid}", "subject": subject, "x": x, "dimensions": more or None, "value": v, "unit": unit}
        for name, unit, values in (("price", "price", flows.price(losses)), ("expected_loss", "share", losses[:, -1]))
        for subject, v in zip(subjects, values, strict=True)
    ]


def term_grids(deal: Deal) -> Result:
    """Recovery, maturity and coupon, one at a time."""
    grids, flows, rows, labels, prices = deal.settings.grids, deal.flows, [], [], []

    def add(grid: str, label: str, x: float, flows: TrancheFlows, losses: Floats) -> None:
        rows.extend(_rows(grid, deal.subjects, x, flows, losses))
        labels.append(f"{grid.capitalize()} {label}")
        prices.append(flows.price(losses))

    for recovery in grids.recovery:
        losses = replace(deal, recoveries=np.full(len(deal.recoveries), recovery)).losses
        add("recovery", f"{100 * recovery:g}%", recovery, flows, losses)
    for tenor in grids.maturity:
        other = replace(deal, maturity=Tenor.parse(tenor).years)
        add("maturity", tenor, other.maturity, other.flows, other.losses)
    for coupon in grids.coupon_percent:
        paying = TrancheFlows.bullet(flows.years, coupon / 100, flows.discounts)
        add("coupon", f"{coupon:g}%", coupon / 100, paying, deal.losses)
    columns = {"Scenario": labels} | dict(zip(deal.subjects, np.round(prices, 2).T, strict=False))
    table = Table("Prices on other terms", columns, "Default probabilities stay as they are when the recovery changes.")
    return Result({"results": rows}, figures=[table] if rows else [])


def shift_by_maturity(deal: Deal) -> Result:
    """Both readings of one shift at each maturity of the grid."""
    grids, rows = deal.settings.grids, []
    if not (shift := grids.maturity_shift_bp) or not grids.maturity:
        return Result()
    years = sorted({Tenor.parse(tenor).years for tenor in grids.maturity})
    deals = [replace(deal, maturity=maturity) for maturity in years]
    figures: list[Figure] = []
    for reading, title in READINGS.items():
        changes = []
        for before in deals:
            after, flows = before.shifted(shift, reading), before.flows
            labels = {"reading": reading, "shift_bp": shift}
            rows += _rows("maturity_and_shift", deal.subjects, before.maturity, flows, after.losses, **labels)
            changes.append(after.prices / np.where(before.prices > 1e-8, before.prices, np.nan) - 1)
            rises = flows.yields(after.prices) - flows.yields(before.prices)
            place = {"x": before.maturity, "dimensions": labels}
            rows += [
                {"name": f"{name}_change_by_maturity", "subject": subject, "value": value, "unit": unit} | place
                for name, unit, values in (("price", "share", changes[-1]), ("yield", "rate", rises))
                for subject, value in zip(deal.subjects, values, strict=True)
                if np.isfinite(value)
            ]
        lines = [Line(name, years, 100 * each) for name, each in zip(deal.subjects, np.transpose(changes), strict=True)]
        heading = f"Every {grids.shift_of} up by {shift:g} bp, {title}"
        figures.append(Chart(heading, "Maturity (years)", "Change in price (%)", lines))
    return Result({"results": rows}, figures=figures)


def shift_grids(deal: Deal) -> Result:
    """Subordination, and both readings of each shift for every subject and every subordination."""
    grids, flows, senior = deal.settings.grids, deal.flows, list(deal.settings.tranches)[-1]
    levels, shifts = grids.subordination, [0.0, *sorted(set(grids.shift_bp))]
    bounds = np.array([(level, deal.bounds[-2, 1]) for level in levels]).reshape(-1, 2)
    rows, lines, unshifted = [], [], deal.loss_law.expected(bounds)
    columns: dict[str, Any] = {"Bond": [*deal.subjects, *(f"{senior} above {100 * level:g}%" for level in levels)]}
    columns["Price"] = flows.price(np.vstack([deal.losses, unshifted])).round(2)
    for level, losses in zip(levels, unshifted, strict=True):
        rows += _rows("subordination", [senior], level, flows, losses[None])
    for reading, title in READINGS.items() if grids.shift_bp else ():
        prices = []
        for shift in shifts:
            moved = deal.shifted(shift, reading) if shift else deal
            seniors = moved.loss_law.expected(bounds)
            rows += _rows("shift", deal.subjects, shift, flows, moved.losses, reading=reading)
            for level, losses in zip(levels, seniors, strict=True):
                grid = "shift_and_subordination"
                rows += _rows(grid, [senior], shift, flows, losses[None], reading=reading, subordination=level)
            prices.append(flows.price(np.vstack([moved.losses, seniors])))
        changes = prices[-1] / np.where(prices[0] > 1e-8, prices[0], np.nan) - 1
        columns[f"+{shifts[-1]:g} bp, {title} (%)"] = (100 * changes).round(2)
        by_bond = np.transpose(prices)
        for level, by_shift in zip(levels, by_bond[len(deal.subjects) :], strict=True):
            lines.append(Line(f"Above {100 * level:g}%, {title}", shifts, by_shift))
        if not levels:
            lines.append(Line(title.capitalize(), shifts, by_bond[len(deal.bounds) - 2]))
    caption = "Own shocks strike issuers one by one. Recalibrated, the rise also feeds the common shocks or factor."
    title = f"Price of {senior} by shift and subordination"
    chart = Chart(title, f"Rise in every {grids.shift_of} (bp)", "Price (per 100)", lines, caption=caption)
    figures: list[Figure] = [Table(f"Price changes when every {grids.shift_of} rises", columns)] if rows else []
    return Result({"results": rows}, figures=[chart, *figures] if lines else figures)
