"""The model `macro-scenarios`."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Any

from tenorline.extend import Changes, Chunk, Context, Document, MacroModel, MacroPaths, Mode, Result, Selector
from tenorline_plugins.models.macro.checks import settings_findings
from tenorline_plugins.models.macro.engine import Simulation
from tenorline_plugins.models.macro.estimates import Estimates
from tenorline_plugins.models.macro.market import selectors, todays_market
from tenorline_plugins.models.macro.report import fans, parameter_rows, parameter_table, parameter_tables
from tenorline_plugins.models.macro.settings import OPTIONS, MacroSettings

FAN_PATHS, FAN_YEARS = 1000, 30
EXAMPLE = {
    "date": dt.date(2024, 6, 14),
    "home": "PLN",
    "rates": {
        "PLN": {"quotes": "PAR/TEST", "start_percent": 4},
        "EUR": {"quotes": "IRS/EURIBOR6M", "tau": 2, "kappa": [0.1, 0.5, 1], "theta_percent": [3, -1, 0], "dof": 8},
    },
    "fx": {"EUR": {"sigma_percent": 6, "clustering": {"volatility": 0.2, "threshold_percent": 5}}},
    "basis": {"EUR": {"mean_bp": 30, "kappa": 0.3, "sigma_bp": 20}},
    "sample_days": 1,
}


class MacroScenarios(MacroModel):
    """Yearly paths of curve factors, exchange rates and the basis, with regimes, fat tails, jumps and clustering."""

    name = "macro-scenarios"
    version = "2"
    Settings = MacroSettings
    examples = (EXAMPLE,)

    def example_files(self) -> list[Document]:
        return [Document("spot.csv", b"date,key,value\n2024-06-14,FX/EURPLN,4.3", "synthetic")]

    def needs(self, settings: MacroSettings, date: dt.date) -> list[Selector]:
        return selectors(settings)

    def calibrate(self, history: Context) -> Result:
        market = todays_market(history)
        estimates = Estimates(history, market)
        settings = estimates.settings
        state: dict[str, Any] = {"home": settings.home, "currencies": settings.currencies, "market": market}
        state |= {"origins": estimates.origins, "settings": settings.model_dump(mode="json")}
        rows = parameter_rows(settings, market, estimates.origins, estimates.errors)
        paths = Simulation(state, Chunk(0, FAN_PATHS, 0, history.date), FAN_YEARS, "stochastic")({})
        return Result(
            parameter_tables(rows),
            state=state,
            flags=[*estimates.flags, *settings_findings(history.settings, market)],
            notes=estimates.notes,
            figures=[parameter_table(rows), *fans(paths, state, settings.currencies, settings.gap_years)],
        )

    def scenarios(
        self, parameters: Mapping[str, Any], chunk: Chunk, years: int, mode: Mode
    ) -> Callable[[Changes], MacroPaths]:
        return Simulation(parameters, chunk, years, mode)

    def alternatives(self, parameters: Mapping[str, Any]) -> Mapping[str, Changes]:
        """Only those that can move a path of this model."""
        settings = MacroSettings(**parameters["settings"])
        curves, pairs = settings.rates.values(), settings.fx.values()
        jumps = settings.common_jump_intensity or any(fx.jumps.intensity for fx in pairs)
        matters = {
            "start": any(rates.start_percent is not None for rates in curves),
            "compensator": jumps and (settings.regimes or any(fx.clustering.jumps for fx in pairs)),
            "correlation": sum(len(rates.factors) > 1 for rates in curves) > 1,
            "clustering": any(rates.clustering.volatility or rates.clustering.jumps for rates in curves)
            or any(fx.clustering.volatility or fx.clustering.jumps for fx in pairs),
            "basis_start": bool(parameters["market"]["bases"]),
        }
        return {
            f"{key} = {value}": {key: value}
            for key, values in OPTIONS.items()
            for value in values
            if matters[key] and value != getattr(settings, key)
        }
