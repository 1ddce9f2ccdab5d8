"""The base of pricers whose trades compile to `Payments`."""

from collections.abc import Mapping
from typing import Any

from tenorline.arrays import Floats
from tenorline.market import Market
from tenorline.pricing import flows
from tenorline.pricing.gradient import Gradient
from tenorline.pricing.payments import Payments
from tenorline.pricing.pricer import Pricer


class PaymentsPricer(Pricer):
    """Everything but `needs` and `compile`, which gives `Payments`."""

    def value(self, compiled: Payments, market: Market) -> Floats:
        return compiled.value(market)

    def gradient(self, compiled: Payments, market: Market) -> Gradient:
        return compiled.gradient(market)

    def cashflows(self, compiled: Payments, market: Market) -> dict[str, Any]:
        return flows.cashflows(compiled, market)

    def measures(self, compiled: Payments, market: Market) -> Mapping[str, Floats]:
        found = {} if compiled.rates is None else {"par_rate": flows.par_rates(compiled, market)}
        if any(leg.periods is not None for leg in compiled.legs):
            found["accrued"] = flows.accrued(compiled, market)
        return found
