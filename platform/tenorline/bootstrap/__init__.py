"""Curves that reprice quoted instruments, solved for many dates and several curves at once."""

from tenorline.bootstrap.abilities import CrossCurrency, ReadsFixings, ReadsOtherQuotes, supporting_quotes
from tenorline.bootstrap.batch import Fit
from tenorline.bootstrap.build import Day, build_curves
from tenorline.bootstrap.compiled import CompiledCurves, KeepsCompiled, MovedCurves
from tenorline.bootstrap.instruments import CurveInstrument, CurveQuote
from tenorline.bootstrap.legs import Discounting, Instrument, QuotedLeg, Traded, Value, less, single
from tenorline.bootstrap.links import Links
from tenorline.bootstrap.repricing import quoted_rates
from tenorline.bootstrap.rules import CurveRules, Extension, MeetingRules, SolverRules, TurnRules
from tenorline.bootstrap.short_end.implied import MeetingPeriod, ShortEnd
from tenorline.bootstrap.short_end.turns import Turn, turn_period
from tenorline.bootstrap.solved import Built, CurveUnderCalibration
from tenorline.bootstrap.system import System
from tenorline.bootstrap.trace import Scheme, SolvesExactly, Trace, trace_curves
from tenorline.market.meetings import Meetings
from tenorline.pricing.leg_terms import LegTerms

__all__ = [
    "Built",
    "CompiledCurves",
    "CrossCurrency",
    "CurveInstrument",
    "CurveQuote",
    "CurveRules",
    "CurveUnderCalibration",
    "Day",
    "Discounting",
    "Extension",
    "Fit",
    "Instrument",
    "KeepsCompiled",
    "LegTerms",
    "Links",
    "MeetingPeriod",
    "MeetingRules",
    "Meetings",
    "MovedCurves",
    "QuotedLeg",
    "ReadsFixings",
    "ReadsOtherQuotes",
    "Scheme",
    "ShortEnd",
    "SolverRules",
    "SolvesExactly",
    "System",
    "Trace",
    "Traded",
    "Turn",
    "TurnRules",
    "Value",
    "build_curves",
    "less",
    "quoted_rates",
    "single",
    "supporting_quotes",
    "trace_curves",
    "turn_period",
]
