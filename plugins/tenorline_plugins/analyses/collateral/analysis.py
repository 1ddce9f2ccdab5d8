"""The margin call between two dates (Olsza, 2014, 5.1 and 5.40)."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from tenorline.dates import calendar
from tenorline.errors import RunFailed
from tenorline.extend import (
    Analysis,
    Bars,
    Chart,
    Context,
    Conventions,
    CurrencyCode,
    Document,
    Earlier,
    PortfolioSettings,
    Quotes,
    Result,
    Selector,
    Table,
    metrics,
)
from tenorline.market.checks import bp_as_decimals
from tenorline_plugins.analyses.collateral.agreement import FIXINGS_WINDOW, Agreement
from tenorline_plugins.analyses.results import trade_rows


class CollateralSettings(PortfolioSettings):
    index: Annotated[str, AfterValidator(str.upper)] = Field(pattern=r"^\w+$")
    """The overnight index that the collateral earns. The collateral is cash in its currency."""
    margin_bp: float = Field(0, ge=-500, le=500)
    """What the collateral earns over the index. The trades are discounted at that rate too."""
    currency: CurrencyCode | None = None
    """Also give the call in this currency, at the day's spot rate."""


class Collateral(Analysis):
    """The cash that a fully collateralised portfolio calls or posts, and what a margin on the collateral is worth."""

    name = "collateral"
    Settings = CollateralSettings
    examples = ({"portfolio": "covered", "curves": ["curve"], "index": "POLONIA", "margin_bp": -10},)

    @staticmethod
    def example_files() -> list[Document]:
        fixings = [f"{day},FIXING/POLONIA,4.5" for day in calendar("PL").business_days("2019-01-02", "2024-06-28")]
        trades = "portfolio,id,type,notional,currency,pay_date\ncovered,a,cashflow,1000000,PLN,2029-06-29"
        texts = {"fixings": "\n".join(["date,key,value", *fixings]), "trades": trades}
        return [Document(f"example-collateral-{name}.csv", text.encode(), "synthetic") for name, text in texts.items()]

    def needs(self, settings: CollateralSettings, date: dt.date) -> Sequence[Selector]:
        valuing = list(dict.fromkeys([*settings.selectors(), Quotes("FX/*", required=False)]))
        fixings = Quotes(f"FIXING/{settings.index}", window=FIXINGS_WINDOW, required=False)
        return [*valuing, Conventions(settings.index), fixings, Earlier(valuing)]

    def run(self, context: Context) -> Result:
        settings: CollateralSettings = context.settings
        if settings.at_market:
            raise RunFailed("`at_market` is for bonds, which no collateral agreement covers. Take it out.")
        agreement, before = Agreement.of(context), context.earlier()
        was, now, currency = agreement.exposure(before), agreement.exposure(context), agreement.index.currency
        opening, balance = was.values.sum(), now.values.sum()
        interest = opening * agreement.interest(context, before.date)
        call = balance - opening - interest
        parts = {"Held at the last call": opening, "Interest": interest, "Call": call, "Held after the call": balance}
        rows = metrics(unit=currency, call=call, balance=balance, opening_balance=opening, interest=interest)
        rows += metrics("period", days=(context.date - before.date).days)
        lines = {f"{name} ({currency})": amount for name, amount in parts.items()}
        if agreement.margin:
            worth = lines[f"Of which the margin's worth ({currency})"] = balance - now.without_margin.sum()
            rows += metrics(unit=currency, margin_value=worth)
        if settings.currency:
            converted = lines[f"Call ({settings.currency})"] = call * now.market.fx(currency, settings.currency)
            rows += metrics(unit=settings.currency, converted_call=converted)
        title, caption = f"Collateral since {before.date}", "Positive amounts are received, negative ones posted."
        table = Table(title, {"Figure": list(lines), "Amount": np.round(list(lines.values()), 2) + 0}, caption)
        change = {"Interest": interest, "Call": call, "Change in value": balance - opening}
        bars = Bars("Portfolio", list(change), list(change.values()))
        chart = Chart("What moved the balance", "Part", f"Amount ({currency})", [bars])
        note = f"{'Receive' if call >= 0 else 'Post'} {abs(call):,.2f} {currency} for {before.date} to {context.date}."
        results = trade_rows("value", now.ids, now.values, currency)
        flags = list(bp_as_decimals(settings))
        return Result({"metrics": rows, "results": results}, flags=flags, notes=[note], figures=[table, chart])
