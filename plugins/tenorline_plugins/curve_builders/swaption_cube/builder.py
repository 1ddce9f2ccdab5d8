"""An index's swaption volatilities, from its quotes and curves."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from tenorline.curves import CurveSet
from tenorline.extend import Context, CurveBuilder, Document, Quotes, Result, Selector, Upstream
from tenorline.market import Market, Role
from tenorline.options import ForwardGrid, SwaptionCube, SwaptionQuotes
from tenorline_plugins.curve_builders.swaption_cube.checks import CheckedCube
from tenorline_plugins.curve_builders.swaption_cube.reading import read_cube
from tenorline_plugins.curve_builders.swaption_cube.result import figures, tables
from tenorline_plugins.curve_builders.swaption_cube.settings import CubeSettings


class SwaptionCubeBuilder(CurveBuilder):
    """Swaption volatilities by expiry, tenor and strike, with linear or SABR smiles, from normal or Black quotes."""

    name = "swaption-cube"
    Settings = CubeSettings
    forms = (SwaptionCube.form,)
    examples = (
        {"quotes": ["SWAPTION/*"], "curves": ["curve"]},
        {"quotes": ["SWAPTION/*"], "curves": ["curve"], "smile": "sabr", "beta": 0.5, "shift_bp": 300},
    )

    def example_files(self) -> list[Document]:
        rows = [
            f"{day},SWAPTION/EURIBOR6M/{expiry}Y/{tenor}Y/{offset},{80 + n - expiry - tenor / 2 + smile}"
            for n, day in enumerate(("2019-06-14", "2024-06-12", "2024-06-13", "2024-06-14"))
            for expiry in (1, 5)
            for tenor in (2, 10)
            for offset, smile in ((-100, -1), (-50, -1), (0, 0), (50, 2), (100, 5))
        ]
        return [Document("swaptions.csv", "\n".join(["date,key,value", *rows]).encode(), "synthetic")]

    def needs(self, settings: CubeSettings, date: dt.date) -> Sequence[Selector]:
        # The curves are not declared for rebuilding: when they move, the normal volatility at a strike stays.
        return [Quotes(settings.quotes, conventions=True), *map(Upstream, settings.curves)]

    def build(self, context: Context) -> Result:
        settings: CubeSettings = context.settings
        market, index = context.market(*settings.curves), str(context.quotes().keys[0]).split("/")[1]
        cube = read_cube(context, market, index)
        if settings.smile == "sabr":
            cube = cube.with_sabr(settings.beta, (settings.shift_bp or 0) / 1e4, settings.fit_within_bp / 1e4)
        checked = CheckedCube(cube, settings)
        return Result(
            tables(checked),
            CurveSet.of_object(cube, [Role("swaption-volatility", index)]),
            flags=list(checked.flags()),
            notes=[*checked.notes(), *_short_curves(cube, market, index)],
            figures=list(figures(checked)),
        )


def _short_curves(cube: SwaptionCube, market: Market, index: str) -> Iterator[str]:
    """Only a note: a trade that reads so far is flagged itself."""
    last, ends = market.projection_curve(index).last, cube.quotes.expiries + cube.quotes.tenors
    if ends.max() > last + 1:
        yield f"The curve of {index} ends at {last:.0f} years, and is extrapolated to {ends.max():.0f}."


def example_cube() -> SwaptionCube:
    """One synthetic smile, for `plugins check`."""
    keys, ones = np.array([f"SWAPTION/EURIBOR6M/1Y/5Y{offset}" for offset in ("/-100", "", "/+100")]), np.ones(3)
    labels, offsets, smile = (np.full(3, "1Y"), np.full(3, "5Y")), np.array([-0.01, 0, 0.01]), np.array([81, 80, 86])
    quotes = SwaptionQuotes(keys, *labels, ones, 5 * ones, offsets, 0.02 * ones, smile / 1e4, ones)
    return SwaptionCube(quotes, ForwardGrid(np.array([1.0]), np.array([5.0]), np.array([[0.02]])))
