"""The tables and figures of macro models."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tenorline.arrays import Floats
from tenorline.errors import count_of
from tenorline.extend import Band, Chart, Line, MacroPaths, Table
from tenorline_plugins.models.macro.changes import leaves
from tenorline_plugins.models.macro.maths import starting_factors
from tenorline_plugins.models.macro.settings import MacroSettings


class Parameter(NamedTuple):
    """A value in the unit of its dotted name, where it came from, and any standard error."""

    name: str
    value: float
    origin: str
    error: float | None = None


def parameter_rows(
    settings: MacroSettings, market: Mapping[str, Any], origins: Mapping[str, str], errors: Mapping[str, float]
) -> list[Parameter]:
    """Today's values, and then each parameter in the units of its key. Features that are off are left out."""
    today = {}
    for currency in (code for code in settings.currencies if code in market["curves"]):
        factors = starting_factors(settings, currency, market["curves"][currency])
        for name, value in zip(settings.rates[currency].factors, factors, strict=True):
            today[f"{currency}.{name.replace(' ', '_')}_percent"] = 100 * float(value)
    today |= {currency + settings.home: spot for currency, spot in market["spots"].items()}
    today |= {f"{currency}.basis_bp": 1e4 * basis for currency, basis in market["bases"].items()}
    shifted = {f"{c}.level_percent" for c, rates in settings.rates.items() if rates.start_percent is not None}
    rows = [
        Parameter(f"today.{name}", value, "shifted" if name in shifted and settings.start == "target" else "quoted")
        for name, value in today.items()
        if not (name.endswith("basis_bp") and settings.basis_start == "mean")
    ]
    values = {key: held[at] for key, held, at in leaves(settings.model_dump(mode="json"))}
    return rows + [Parameter(key, values[key], origins[key], errors.get(key)) for key in values if key in origins]


def parameter_tables(rows: Sequence[Parameter]) -> dict[str, list[dict[str, object]]]:
    """The rows of `parameters`, and of `results` for their origins."""
    return {
        "parameters": [{"name": row.name, "value": row.value, "std_error": row.error} for row in rows],
        "results": [
            {"name": "parameter", "subject": row.name, "dimensions": {"origin": row.origin}, "value": row.value}
            for row in rows
        ],
    }


def parameter_table(rows: Sequence[Parameter]) -> Table:
    """A list by factor shares one line."""
    lines: dict[str, list[Parameter]] = {}
    for row in rows:
        lines.setdefault(re.sub(r"\.\d$", "", row.name), []).append(row)

    def text(row: Parameter) -> str:
        return f"{row.value:.5g}" if row.error is None else f"{row.value:.3g} ± {row.error:.2g}"

    def origin(line: list[Parameter]) -> str:
        origins = [row.origin for row in line]
        return ", ".join(origins) if len(set(origins)) > 1 else origins[0]

    columns = {
        "Parameter": list(lines),
        "Value": [", ".join(map(text, line)) for line in lines.values()],
        "Origin": [origin(line) for line in lines.values()],
    }
    return Table("Parameters and where they came from", columns, "Lists are by factor. ± is one standard error.")


def _fan(title: str, y_title: str, paths: Floats) -> Chart:
    years = np.arange(len(paths))
    lowest, low, median, high, highest = np.percentile(paths, [5, 25, 50, 75, 95], axis=1)
    series = [Band("5% to 95%", years, lowest, highest), Band("25% to 75%", years, low, high)]
    caption = f"From {count_of(paths.shape[1], 'path')}."
    return Chart(title, "Years ahead", y_title, [*series, Line("Median", years, median)], caption=caption)


def fans(paths: MacroPaths, parameters: Mapping[str, Any], moving: Sequence[str], tenor: float) -> list[Chart]:
    """Fan charts of the `moving` currencies' rates at `tenor` years, of each exchange rate and of each basis."""
    home = parameters["home"]
    return [
        *(_fan(f"{c} {tenor:g}-year rate", "Change since today (pp)", 100 * paths.moves(c, tenor)) for c in moving),
        *(_fan(f"{c}{home} exchange rate", f"{home} for one {c}", levels) for c, levels in paths.fx.items()),
        *(_fan(f"{c} basis", "Basis (bp)", 1e4 * levels) for c, levels in paths.basis.items() if levels.any()),
    ]
