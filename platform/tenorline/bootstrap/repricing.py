"""A day's quoted instruments, priced on curves that were not solved for them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from tenorline.arrays import Floats
from tenorline.bootstrap import pillars
from tenorline.bootstrap.build import Day
from tenorline.bootstrap.instruments import Instruments
from tenorline.bootstrap.legs import Instrument
from tenorline.bootstrap.links import Links
from tenorline.bootstrap.rules import CurveRules
from tenorline.bootstrap.system import Layout
from tenorline.curves import Curve
from tenorline.curves.quoted_rates import QuotedRates
from tenorline.dates import DAYS_A_YEAR, as_days, days_between


def quoted_rates(rules: Mapping[str, CurveRules], day: Day) -> list[QuotedRates]:
    """Assumed quotes and expired futures are none of them."""
    dates, values = as_days([day.date]), dict(zip(day.quotes.keys, day.quotes.values[:, None], strict=True))
    keys = {name: pillars.keys_for(each, list(values)) for name, each in rules.items()}
    maker, found = Instruments(dates, values, Links(rules, keys, day.conventions, day.upstream)), []
    for name, own in rules.items():
        made = pillars.compiled(name, own, keys[name], maker)
        live = [each for each in made if not each.assumption and (each.expired is None or not each.expired[0])]
        years = [days_between(dates, each.pillar) / DAYS_A_YEAR if each.years is None else each.years for each in live]
        layout = Layout(live)
        market, model = _as_rates(live, layout.targets)[0], partial(_model, live, layout)
        found.append(QuotedRates(name, [each.key for each in live], np.concatenate(years), market, model))
    return found


def _model(instruments: Sequence[Instrument], layout: Layout, curve: Callable[[str], Curve]) -> Floats:
    given = {name: curve(name).extended(times[0])[0] for name, times in layout.times.items()}
    rates = layout.targets + layout.residuals({name: np.atleast_2d(each) for name, each in given.items()})
    return _as_rates(instruments, rates).reshape(*max((each.shape[:-1] for each in given.values()), key=len), -1)


def _as_rates(instruments: Sequence[Instrument], solved: Floats) -> Floats:
    """The rates as quoted, where the solver holds another."""
    columns = zip(instruments, solved.T, strict=True)
    return np.array([each.quoted(own) if each.transformed else own for each, own in columns]).T
