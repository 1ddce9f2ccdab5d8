"""The flows of assets and liabilities, year by year."""

from collections.abc import Iterator

import numpy as np

from tenorline.arrays import Floats
from tenorline.dates import as_days
from tenorline.errors import name_some
from tenorline.extend import Bars, Chart, Finding, Line, Result, Table
from tenorline_plugins.analyses.own_funds.position import Position, Side
from tenorline_plugins.analyses.portfolio.moved_markets import fx_factors
from tenorline_plugins.analyses.results import series_rows

_BAND_ENDS = (1, 2, 3, 4, 5, 10, 15, 20, 30, 40, 60)


def flows_result(position: Position) -> Result:
    currency = position.currency
    (received, silent), (paid, mute) = _by_year(position.assets), _by_year(position.liabilities)
    years = np.arange(1, max(len(received), len(paid)) + 1)
    assets, liabilities = (np.pad(amounts, (0, len(years) - len(amounts))) for amounts in (received, 0 - paid))
    net = assets - liabilities
    series = {"asset_flow": assets, "liability_flow": liabilities, "net_flow": net, "cumulative_flow": net.cumsum()}
    rows = [row for name, values in series.items() for row in series_rows(name, "total", years, values, currency)]
    starts = [0, *(end for end in _BAND_ENDS if end < len(years))]
    bands = list(zip(starts, [*starts[1:], len(years)], strict=True))
    columns: dict[str, object] = {"Year": [f"{a + 1}–{b}" if b > a + 1 else str(b) for a, b in bands]}
    for heading, values in (("Assets", assets), ("Liabilities", liabilities), ("Net", net)):
        columns[heading] = [values[a:b].sum() for a, b in bands]
    columns["Cumulative"] = [net[:b].sum() for _, b in bands]
    caption = "Not discounted, at today's exchange rates. Year 1 ends on the first anniversary of the valuation date."
    lines = [Bars("Assets", years, assets), Bars("Liabilities", years, -liabilities), Line("Net", years, net)]
    figures: list[Chart | Table] = [
        Chart("Flows by year", "Year", f"Received less paid ({currency})", lines, caption=caption),
        Table(f"Flows ({currency})", columns, caption),
    ]
    return Result({"results": rows}, flags=list(_doubts([*silent, *mute])), figures=figures)


def _by_year(side: Side) -> tuple[Floats, list[str]]:
    """The amounts from year 1 on, and the trades that have a value but list none."""
    flows, today = side.book.cashflows(side.market, details=False), side.market.date
    listed, valued = set(flows.get("trade", ())), side.book.ids[side.values(side.market) != 0]
    silent = [trade for trade in valued if trade not in listed]
    if not listed:
        return np.zeros(0), silent
    days = as_days(flows["pay_date"])
    months = days.astype("datetime64[M]")
    is_past_anniversary = (days - months.astype("datetime64[D]")).astype(int) + 1 > today.day
    begun = (months - np.datetime64(today, "M")).astype(int) + is_past_anniversary
    amounts = flows["amount"] * fx_factors(side.market, flows["currency"], side.currency)
    return np.bincount(np.maximum(begun - 1, 0) // 12, amounts).astype(float), silent


def _doubts(silent: list[str]) -> Iterator[Finding]:
    if silent:
        text = f"No cash flows are listed for {name_some(silent)}. They are in the values and gaps, but not the flows."
        yield Finding(text, "no-cashflows", silent)
