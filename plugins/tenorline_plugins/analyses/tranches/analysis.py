"""The analysis `tranches`."""

import datetime as dt

import numpy as np

from tenorline.credit import MOST_IMPLIED, implied_correlations
from tenorline.dates import Tenor
from tenorline.errors import name_some
from tenorline.extend import Analysis, Context, Finding, Result, Selector, Table, Upstream, metrics
from tenorline_plugins.analyses.results import combined
from tenorline_plugins.analyses.tranches.benchmarks import beside_benchmarks, issuer_margin
from tenorline_plugins.analyses.tranches.checks import discretisation, input_checks, monte_carlo
from tenorline_plugins.analyses.tranches.clusters import clusters
from tenorline_plugins.analyses.tranches.deal import Deal
from tenorline_plugins.analyses.tranches.grids import shift_by_maturity, shift_grids, term_grids
from tenorline_plugins.analyses.tranches.quoted import bond_needs, quoted_bonds
from tenorline_plugins.analyses.tranches.risks import correlations, hazard_split, loss_distribution
from tenorline_plugins.analyses.tranches.settings import TrancheSettings

_EXAMPLE_CONFIG = """
[curves.hazards]
use = "hazard"
date = 2024-06-14
hazards = { A = 0.01, B = 0.04 }

[models.defaults]
use = "ordered-shocks"
date = 2024-06-14
curve = "hazards"
groups = [["A"], ["B"]]
"""
_DAY = dt.date(2024, 6, 14)


class Tranches(Analysis):
    """Exact prices and losses of the tranches of a pool of bonds, under any default model, with scenario grids."""

    name = "tranches"
    version = "2"
    Settings = TrancheSettings
    example_config = _EXAMPLE_CONFIG
    examples = ({"model": "defaults", "weights": {"A": 2, "B": 1}, "discount": "curve", "paths": 1000, "date": _DAY},)

    def needs(self, settings: TrancheSettings, date: dt.date) -> list[Selector]:
        return [Upstream(job) for job in (settings.model, settings.discount) if job] + bond_needs(settings)

    def run(self, context: Context) -> Result:
        deal = Deal.of(context)
        parts = [_values(deal), _implied(deal), _assumptions(deal), discretisation(deal), hazard_split(deal)]
        parts += [correlations(deal), loss_distribution(deal), shift_grids(deal), term_grids(deal)]
        bonds = quoted_bonds(context, deal)
        parts += [shift_by_maturity(deal), beside_benchmarks(deal, bonds), issuer_margin(deal, bonds), clusters(deal)]
        parts += [monte_carlo(deal, context.date), input_checks(context, deal)]
        return combined(parts)


def _values(deal: Deal) -> Result:
    settings, prices, starts = deal.settings, deal.prices, deal.bounds[:, 0]
    any_loss = deal.pool.chance_of_loss(deal.pool_law)
    touched = np.where(starts > 0, deal.loss_law.chance_above(starts), any_loss)
    alone = (deal.law.default_probabilities()[-1] * (deal.recoveries < 1))[deal.positions(settings.compare)]
    measures = [
        ("price", "price", "Price", 1, prices),
        ("expected_loss", "share", "Expected loss (%)", 100, deal.losses[:, -1]),
        ("loss_probability", "probability", "Chance of any loss (%)", 100, np.append(touched, alone)),
        ("yield", "rate", "Yield (%)", 100, deal.flows.yields(prices)),
        ("spread", "rate", "Spread (bp)", 1e4, deal.flows.spreads(prices)),
    ]
    rows = [
        {"name": name, "subject": subject, "value": value, "unit": unit}
        for name, unit, _, _, values in measures
        for subject, value in zip(deal.subjects, values, strict=True)
        if np.isfinite(value)
    ]
    covers = [f"{100 * low:g} to {100 * high:g}%" for low, high in deal.bounds] + ["own bond"] * len(alone)
    columns = {"Bond": deal.subjects, "Part of the pool": covers}
    numbers = {title: (scale * values).round(3) for _, _, title, scale, values in measures}
    caption = f"{settings.maturity}, coupon {settings.coupon_percent:g}%. Yields are continuously compounded."
    return Result({"metrics": rows}, figures=[Table("Tranches", columns | numbers, caption)])


def _implied(deal: Deal) -> Result:
    wanted, names = deal.settings.implied_correlation, list(deal.settings.tranches)
    if wanted is None and not deal.pool.enumerated:
        return Result(notes=["For the Gaussian correlations of a pool this large, set `implied_correlation = true`."])
    if wanted is False:
        return Result()
    chances = np.minimum(deal.pool_law.default_probabilities(), 1)
    by_tranche = implied_correlations(deal.pool, chances, deal.flows, deal.bounds[:-1], deal.prices[: len(names)])
    rows = []
    for name, roots in zip(names, by_tranche, strict=True):
        keys = ("implied_correlation", "second_implied_correlation")
        rows += metrics(name, **dict(zip(keys, roots.tolist(), strict=False)))
    texts = [" or ".join(f"{root:.4f}" for root in roots) or "none" for roots in by_tranche]
    caption = f"Sought from 0 to {MOST_IMPLIED}. A middle tranche may have two, or none."
    table = Table("Gaussian correlation that gives the same price", {"Tranche": names, "Correlation": texts}, caption)
    return Result({"metrics": rows}, figures=[table])


def _assumptions(deal: Deal) -> Result:
    settings, flags, notes = deal.settings, [], []
    named = list(dict.fromkeys([*settings.weights, *settings.compare]))
    for tenor in dict.fromkeys([settings.maturity, *settings.grids.maturity]):
        short = deal.ending_before(Tenor.parse(tenor).years, named)
        if short and tenor == settings.maturity:
            text = f"The maturity {tenor} extrapolates {name_some(short, 3)}. Add longer quotes."
            flags.append(Finding(text, "extrapolated", [name.rpartition(" ")[2] for name in short]))
        elif short:
            notes.append(f"The scenario {tenor} extrapolates {name_some(short, 3)}.")
    quoted = deal.parameters.get("recovery", {})
    used = dict(zip(named, deal.recoveries[deal.positions(named)], strict=True))
    if other := [issuer for issuer in named if quoted.get(issuer, used[issuer]) != used[issuer]]:
        notes.append(
            f"The recovery of {name_some(other, 3)} differs from the hazard job's. Default probabilities are kept, "
            "so spreads no longer match any quotes behind them."
        )
    return Result(flags=flags, notes=notes)
