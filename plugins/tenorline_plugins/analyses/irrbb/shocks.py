"""The day's market and the multipliers of behaviour, in the base case and under each shock."""

from collections.abc import Mapping

from tenorline.banking import RATE_FLOORS, STANDARD_SHOCKS, FlowScenario, shock_sizes, shocked_curve
from tenorline.market import Market
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings
from tenorline_plugins.analyses.portfolio.moved_markets import shift_by_tenor


def shocked_scenarios(settings: IrrbbSettings, market: Market, currencies: Mapping[str, str]) -> list[FlowScenario]:
    """One for each of `settings.scenarios`. `currencies` has that of each curve to be shocked."""
    sizes = shock_sizes(sorted(set(currencies.values())), settings.table, settings.sizes_bp)
    floor, scenarios = RATE_FLOORS[settings.rate_floor], []
    for shape, behaviour in STANDARD_SHOCKS.items():
        curves = {name: shocked_curve(market.curves[name], shape, sizes[of], floor) for name, of in currencies.items()}
        scenarios.append(FlowScenario(market.replacing(curves), *behaviour, settings.option_volatility, market))
    for own in settings.shocks.values():
        moving = [name for name, of in currencies.items() if not own.currencies or of in own.currencies]
        curves = {name: market.curves[name].shifted(*shift_by_tenor(own.bp, own.bp_at)) for name in moving}
        scenarios.append(FlowScenario(market.replacing(curves), own.prepayment, own.redemption, own.volatility, market))
    return scenarios
