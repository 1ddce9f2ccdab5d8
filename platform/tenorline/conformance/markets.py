"""Checks of markets and indices."""

from tenorline.conformance.common import Checks, require, require_close
from tenorline.conformance.lab import InLab
from tenorline.extend import MarketData
from tenorline.market import BondMarket
from tenorline.registry.discovery import Registry


def market_checks(plugin: MarketData, registry: Registry) -> Checks[InLab]:
    """Each check, with its subject."""
    return InLab.checks(plugin, registry, [conventions_resolve])


def conventions_resolve(subject: InLab) -> None:
    """Its values survive an override, and a bond market's prices and yields invert each other."""
    rules = subject.plugin.conventions()
    require(rules.resolved() and type(rules)(**rules.model_dump()) == rules, "Its values do not survive an override.")
    if isinstance(rules, BondMarket):
        bond, settlement = rules.bond(0.03, "2033-10-25"), rules.settlement("2024-06-14")
        for rate in (0.04, -0.005):
            implied = bond.yield_(bond.price(rate, settlement), settlement)
            require_close(implied, rate, 1e-10, "a bond's yield from its price")
