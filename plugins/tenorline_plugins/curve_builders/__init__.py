"""Built-in curve builders."""

from tenorline.extend import CurveBuilder, ObjectForm, hookimpl
from tenorline.inflation import InflationCurve, example_curve
from tenorline.options import CapletSurface, SwaptionCube
from tenorline_plugins.curve_builders.bonds.bootstrap import BondBootstrap
from tenorline_plugins.curve_builders.bonds.grid_bootstrap import GridBootstrap
from tenorline_plugins.curve_builders.bonds.matrix_bootstrap import MatrixBootstrap
from tenorline_plugins.curve_builders.bonds.smoothing_spline import SmoothingSpline
from tenorline_plugins.curve_builders.bonds.svensson import NelsonSiegel, Svensson
from tenorline_plugins.curve_builders.caplet_surface.builder import CapletSurfaceBuilder
from tenorline_plugins.curve_builders.hazard.builder import Hazard
from tenorline_plugins.curve_builders.inflation.builder import InflationBuilder
from tenorline_plugins.curve_builders.published import SvenssonParameters
from tenorline_plugins.curve_builders.quoted.bootstrap import Bootstrap
from tenorline_plugins.curve_builders.quoted.multicurve import Multicurve
from tenorline_plugins.curve_builders.quoted.penalised import AdamsVanDeventer, AndersenPiterbarg
from tenorline_plugins.curve_builders.shifted import Shifted
from tenorline_plugins.curve_builders.solvency.eiopa import Eiopa
from tenorline_plugins.curve_builders.solvency.smith_wilson import SmithWilson
from tenorline_plugins.curve_builders.solvency.smoothed import Solvency2027
from tenorline_plugins.curve_builders.swaption_cube.builder import SwaptionCubeBuilder, example_cube
from tenorline_plugins.curve_builders.zeros import Zeros

TENORLINE_GIVES_WAY = (
    "caplet-surface",
    "eiopa",
    "inflation",
    "inflation-curve",
    "smith-wilson",
    "solvency-2027",
    "svensson-parameters",
    "swaption-cube",
)


@hookimpl
def tenorline_curve_builders() -> list[CurveBuilder]:
    quoted = [AdamsVanDeventer(), AndersenPiterbarg(), Bootstrap(), Multicurve(), SvenssonParameters()]
    of_bonds = [BondBootstrap(), GridBootstrap(), MatrixBootstrap(), NelsonSiegel(), SmoothingSpline(), Svensson()]
    return [
        *quoted,
        *of_bonds,
        CapletSurfaceBuilder(),
        Eiopa(),
        Hazard(),
        InflationBuilder(),
        Shifted(),
        SmithWilson(),
        Solvency2027(),
        SwaptionCubeBuilder(),
        Zeros(),
    ]


@hookimpl
def tenorline_market_objects() -> list[ObjectForm]:
    return [
        ObjectForm(CapletSurface, [CapletSurface.flat(0.008)]),
        ObjectForm(InflationCurve, [example_curve()]),
        ObjectForm(SwaptionCube, examples=[example_cube()]),
    ]
