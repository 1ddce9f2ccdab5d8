"""What a pricer may read: built-in ones need only `PricingInputs`, and released ones still get the whole context."""

import sys
import types
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from support import offering
from tenorline.conformance import pricers
from tenorline.curves import Curve
from tenorline.extend import Book, PricingInputs
from tenorline.registry import Registry, installed

RELEASED = Path(__file__).with_name("released_pricers")  # the files of 7f8f3d9, byte for byte


@pytest.fixture
def lab():
    """The examples of a pricer, in the workspace of the conformance suite."""
    with ExitStack() as stack:

        def subject(name, registry):
            stack.enter_context(registry.active())
            return pricers.Subject(registry.get("pricer", name), registry, stack)

        yield subject


@pytest.mark.parametrize("name", installed().plugins("pricer"))
def test_a_built_in_pricer_needs_only_pricing_inputs(name, lab):
    subject = lab(name, installed())
    context, market = subject.usual
    members = [member for member in (*vars(PricingInputs), "assumptions") if not member.startswith("_")]
    inputs = types.SimpleNamespace(**{member: getattr(context, member) for member in members})
    values = Book("lab", subject.trades(), inputs).values(market)
    assert values.any() and np.array_equal(values, subject.values())


@pytest.mark.filterwarnings("ignore:The 'generic' unit")  # the released text adds bare integers to dates
@pytest.mark.parametrize(
    ("files", "pricer"), [(["money_market"], "FraPricer"), (["credit_positions", "cds"], "CdsPricer")]
)
def test_a_pricer_of_the_first_release_runs_unchanged(files, pricer, lab, monkeypatch):
    for file in files:
        module = types.ModuleType(f"tenorline_plugins.pricers.{file}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec((RELEASED / f"{file}.txt").read_text(), vars(module))
    old = getattr(module, pricer)()
    name, old.name = old.name, "released"
    registry = Registry(modules=[offering("pricer", old)])
    then, now = lab("released", registry), lab(name, registry)
    # The released CDS averages forward rates within a quarter, which is exact only on a flat curve.
    flat = now.usual[1].with_curves(lambda _: Curve.from_zeros([100], [0.03]))
    values = [Book("lab", subject.trades(), subject.usual[0]).values(flat) for subject in (then, now)]
    assert values[1].any() and values[0] == pytest.approx(values[1], rel=1e-12)
    for check in (pricers.scenarios_equal_single_markets, pricers.cash_flows_add_up):
        check(then)
