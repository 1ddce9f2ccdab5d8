"""Built-in backtests."""

from tenorline.extend import Backtest, hookimpl
from tenorline_plugins.backtests.curves.fit import CurveFit
from tenorline_plugins.backtests.curves.interpolators import Interpolators
from tenorline_plugins.backtests.forecast.skill import ForecastSkill
from tenorline_plugins.backtests.var_coverage import VarCoverage


@hookimpl
def tenorline_backtests() -> list[Backtest]:
    return [CurveFit(), ForecastSkill(), Interpolators(), VarCoverage()]
