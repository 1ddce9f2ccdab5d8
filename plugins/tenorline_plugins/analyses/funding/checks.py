"""What makes a funding study no fair comparison, although it can be computed."""

from collections.abc import Iterator

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import name_some
from tenorline.extend import Finding, quoted_currency
from tenorline.funding import Repayment, other_currencies
from tenorline.market.checks import bp_as_decimals
from tenorline_plugins.analyses.funding.settings import FundingSettings
from tenorline_plugins.analyses.funding.study import Study


def study_findings(settings: FundingSettings, study: Study) -> list[Finding]:
    """Unequal horizons, tenors that outlast their loan, curves of another currency and suspect units."""
    return [
        *_unequal_horizons(study, settings.benchmark),
        *_outlasting_tenors(study),
        *other_currencies(_uses(settings), quoted_currency),
        *_discount_as_decimal(settings, study),
        *_margin_as_decimal(settings),
        *bp_as_decimals(settings),
    ]


def _margin_as_decimal(settings: FundingSettings) -> Iterator[Finding]:
    if 0 < (given := settings.margin_percent) < 0.25:
        text = f"`margin_percent` is only {given:g}%. Write {100 * given:g} for {given:.2%}."
        yield Finding(text, "suspect-unit", "margin_percent")


def _uses(settings: FundingSettings) -> Iterator[tuple[str, str, str]]:
    used = {settings.home}
    for name, strategy in settings.strategies.items():
        for leg_name, leg in strategy.legs.items():
            used.add(leg.currency)
            if leg.yields:
                yield f"strategies.{name}.legs.{leg_name}.yields", leg.yields, leg.currency
    yield from ((f"base.{currency}", settings.base[currency], currency) for currency in used)
    if settings.discount_percent is None:
        yield "discount_quote", str(settings.discount_quote), settings.home


def _outstanding(repayment: Repayment, years: int) -> Floats:
    """The share of the sum that is owed during each year."""
    ages = np.arange(years)[:, None] - np.arange(len(repayment.drawdown))
    left = np.clip((repayment.grace + repayment.amortisation - ages) / repayment.amortisation, 0, 1)
    return (left * (ages >= 0)) @ repayment.drawdown


def _unequal_horizons(study: Study, benchmark: str) -> Iterator[Finding]:
    """Debt that is repaid sooner is never refinanced here, which is to borrow the rest at the discount rate."""
    repayments = {name: legs[0].loan.repayment for name, legs in study.strategies.items()}
    owed = {name: _outstanding(repayment, study.years) for name, repayment in repayments.items()}
    for name in sorted(name for name in owed if not np.allclose(owed[name], owed[benchmark], 0, 1e-9)):
        life = {n: f"{owed[n].sum():.3g} years on average, to year {repayments[n].years}" for n in (name, benchmark)}
        text = f"{name} borrows for {life[name]}, and {benchmark} for {life[benchmark]}; nothing refinances the gap. "
        yield Finding(f"{text}Give both one schedule, and vary `tenors`.", "unequal-horizons", name)


def _outlasting_tenors(study: Study) -> Iterator[Finding]:
    for name, legs in sorted(study.strategies.items()):
        life = legs[0].loan.repayment.grace + legs[0].loan.repayment.amortisation
        if longer := sorted({tenor for leg in legs if leg.share for tenor in leg.loan.tenors if tenor > life}):
            text = f"{name} is repaid {life} years after it is drawn, but pays the rate for "
            text += f"{name_some([f'{tenor}Y' for tenor in longer])}. Shorten `tenors`, or lengthen the loan."
            yield Finding(text, "tenor-outlasts-loan", name)


def _discount_as_decimal(settings: FundingSettings, study: Study) -> Iterator[Finding]:
    lowest = min(rate for legs in study.strategies.values() for leg in legs for rate in leg.loan.home_rates)
    given = settings.discount_percent or 0
    if 0 < given < 0.25 and lowest > 0.01:
        text = f"`discount_percent` is {given:g}%, while {settings.home} rates are {lowest:.2%} or more. "
        yield Finding(f"{text}Write {100 * given:g} for {given:.2%}.", "suspect-unit", "discount_percent")
