from dataclasses import dataclass, replace

import numpy as np
import pytest

from support import cli, offering
from tenorline import Curve
from tenorline.conformance import check_plugin, verdicts
from tenorline.curves import ObjectForm, Traits
from tenorline.extend import Result
from tenorline.market import QuoteKind
from tenorline.registry.discovery import Registry, installed
from tenorline_plugins.curve_builders.zeros import Zeros
from tenorline_plugins.curve_instruments.swaps import Swap
from tenorline_plugins.interpolators.linear import Linear
from tenorline_plugins.models.short_rate.gaussian import Vasicek
from tenorline_plugins.pricers.bonds.pricer import BondPricer


@pytest.mark.slow
@pytest.mark.parametrize("entry", installed().entries(), ids=lambda entry: f"{entry.kind}-{entry.plugin.name}")
def test_built_ins_conform(entry):
    check_plugin(entry.plugin.name, entry.kind)


class MissesItsNodes(Linear):
    def evaluate(self, settings, x, y, t):
        return super().evaluate(settings, x, 1.001 * y, t)


class WrongJacobian(Linear):
    def jacobian(self, settings, x, y, t):
        return np.ones((2, *t.shape, x.shape[-1]))


class MixesDates(Linear):
    def evaluate(self, settings, x, y, t):
        return super().evaluate(settings, x, y + 1e-6 * (y.ndim - 1), t)


class Scribbles(Linear):
    def evaluate(self, settings, x, y, t):
        if y.flags.writeable:
            y[..., 0] += 1e-16
        return super().evaluate(settings, x, y, t)


class NotLocal(Linear):
    def traits(self, settings):
        return Traits(local=True, linear=True)

    def evaluate(self, settings, x, y, t):
        return super().evaluate(settings, x, y + 1e-3 * y.mean(-1, keepdims=True), t)


class FloorsRates(Zeros):
    def build(self, context):
        return Result(curves=Curve.from_zeros([1], np.exp(np.log(context.quotes().values[:1]))))


class LeansOnItsBatch(Zeros):
    def build_many(self, contexts):
        return [Result(curves=Curve.from_zeros([1], [0.01 * len(contexts)])) for _ in contexts]


class Forgets(Zeros):
    class Flat(Curve):
        def __init__(self, rate):
            self.rate = rate

        def evaluate(self, years):
            return self.rate * years, self.rate + 0 * years

        def state(self):
            return {"rate": round(self.rate, 3)}

    def build(self, context):
        return Result(curves=self.Flat(0.01234))

    def restore(self, state):
        return self.Flat(state["rate"])


class Unseeded(Vasicek):
    def simulate(self, parameters, state, years, paths, random, measure):
        return super().simulate(parameters, state, years, paths, np.random.default_rng(), measure)


class IgnoresTheSign(BondPricer):
    def compile(self, trades, context):
        return super().compile([replace(trade, notional=abs(trade.notional)) for trade in trades], context)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "broken", "check"),
    [
        ("interpolator", MissesItsNodes, "passes_through_nodes"),
        ("interpolator", WrongJacobian, "jacobian_matches_finite_differences"),
        ("interpolator", MixesDates, "batch_equals_single"),
        ("interpolator", Scribbles, "leaves_inputs_unchanged"),
        ("interpolator", NotLocal, "bump_stays_local"),
        ("curve-builder", FloorsRates, "handles_negative_rates"),
        ("curve-builder", LeansOnItsBatch, "batch_equals_single"),
        ("curve-builder", Forgets, "state_survives_storage"),
        ("model", Unseeded, "same_seed_gives_the_same_paths"),
        ("pricer", IgnoresTheSign, "linear_in_the_notional"),
    ],
)
def test_broken_plugins_fail(kind, broken, check):
    plugin = broken()
    plugin.name = "broken"
    found = verdicts("broken", kind, Registry(modules=[offering(kind, plugin)]))
    assert check in [verdict.check for verdict in found if verdict.fault]


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ({"example": "BROKEN/PL/5y"}, "example_is_a_standard_key"),
        ({"example": "BROKEN/PL"}, "example_imports_in_its_unit"),
        ({"parts": ("index", "tenor")}, "conventions_exist"),
        ({"bump": 1}, "bump_is_a_small_move"),
    ],
)
def test_broken_quote_kinds_fail(fault, check):
    kind = replace(QuoteKind("BROKEN", ("name", "tenor"), "%", "BROKEN/PL/5Y", "A rate."), **fault)
    found = verdicts("BROKEN", "quote-kind", Registry(modules=[offering("quote-kind", kind)]))
    assert check in [verdict.check for verdict in found if verdict.fault]


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda swap: {"target": swap.target + 1e-4}, "reprices_its_quotes"),
        (lambda swap: {"pillar": swap.pillar - np.timedelta64(60, "D")}, "reprices_its_quotes"),
        (lambda swap: {"quoted": lambda rate: (rate + swap.target) / 2}, "recovers_a_known_curve"),
        (lambda swap: {"slopes": {swap.key: 1.01}}, "derivatives_match_differences"),
        (lambda swap: {"target": np.full_like(swap.target, swap.target[0])}, "batch_equals_single"),
        (lambda swap: {"target": swap.target[0]}, "batch_equals_single"),
    ],
)
def test_broken_curve_instruments_fail(fault, check):
    class Broken(Swap):
        """A swap with one fault."""

        name = "BROKEN"
        examples = ({"quotes": {"BROKEN/EURIBOR6M/2Y": 0.03, "BROKEN/EURIBOR6M/5Y": 0.028}},)

        def compile(self, settings, quote):
            swap = super().compile(settings, quote)
            return replace(swap, **fault(swap))

    kind = QuoteKind("BROKEN", ("index", "tenor"), "%", "BROKEN/EURIBOR6M/5Y", "A rate.")
    registry = Registry(modules=[offering("quote-kind", kind), offering("curve-instrument", Broken())])
    assert check in [verdict.check for verdict in verdicts("BROKEN", "curve-instrument", registry) if verdict.fault]


@dataclass
class Level:
    """One number."""

    form, risk_class = "broken", "volatility"
    size: float

    def state(self):
        return {"size": self.size}

    @classmethod
    def restore(cls, state):
        return cls(state["size"])


class Rounds(Level):
    def state(self):
        return {"size": round(self.size, 2)}


class ShiftsInPlace(Level):
    def shifted(self, size):
        self.size += size
        return self


class Compounds(Level):
    def shifted(self, size):
        return Compounds(self.size * (1 + size))


@pytest.mark.parametrize(
    ("kind", "failed"),
    [
        (Level, []),
        (Rounds, ["state_survives_storage"]),
        (ShiftsInPlace, ["shifts_add_up"]),
        (Compounds, ["shifts_add_up"]),
    ],
)
def test_broken_market_objects_fail(kind, failed):
    found = verdicts("broken", None, Registry(modules=[offering("market-object", ObjectForm(kind, [kind(0.1234)]))]))
    assert [verdict.check for verdict in found if verdict.fault and verdict.check != "documented"] == failed


def test_the_commands(tmp_path):
    assert "ridge = 3e-06" in cli(tmp_path, "plugins", "show", "svensson").out
    assert "passes_through_nodes" in cli(tmp_path, "plugins", "check", "log-linear").out
    assert "Did you mean 'svensson'" in cli(tmp_path, "plugins", "check", "svenson").err
