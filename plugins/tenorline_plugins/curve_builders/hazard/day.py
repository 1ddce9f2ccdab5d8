"""One date's inputs to `hazard`: its issuers, their CDS contracts and the risk-free curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tenorline.curves import Curve
from tenorline.errors import name_some
from tenorline.extend import Context, RunFailed
from tenorline_plugins.curve_builders.hazard.settings import MOST_ISSUERS, HazardSettings
from tenorline_plugins.curve_builders.hazard.sources import CdsContracts, QuotedStrip


@dataclass(frozen=True, eq=False)
class HazardDay:
    """What one date's curves are built from. `quoted` has those of the `issuers` that have CDS quotes."""

    context: Context
    discount: Curve
    issuers: Sequence[str]
    quoted: Mapping[str, QuotedStrip]


def read_day(context: Context) -> HazardDay:
    """Refuses an issuer with no data, or with two kinds of it."""
    settings: HazardSettings = context.settings
    spreads: dict[str, dict[str, float]] = {}
    for key, value in context.own_quotes().items():
        if not key.startswith("CDS/"):
            raise RunFailed(f"{key} is no CDS quote. Narrow the job's `quotes`.")
        spreads.setdefault(key.split("/")[1].upper(), {})[key] = value
    others = [*settings.hazards, *settings.bonds]
    issuers = settings.issuers or [*sorted(spreads), *others]
    if both := [name for name in others if name in spreads and name in issuers]:
        raise RunFailed(f"{both[0]} has CDS quotes, and is in `hazards` or `bonds` too. Keep one of them.")
    if missing := [name for name in issuers if name not in spreads and name not in others]:
        raise RunFailed(
            f"There are no quotes for {name_some(missing)} on {context.date}. Import some, such as "
            f"CDS/{missing[0]}/5Y, or change `issuers`."
        )
    if len(issuers) > MOST_ISSUERS:
        raise RunFailed(f"There are {len(issuers)} issuers, and the limit is {MOST_ISSUERS}. List some in `issuers`.")
    flat = Curve.from_zeros([200.0], [settings.rate or 0.0])
    discount = context.rate_curve(settings.discount) if settings.discount else flat
    contracts = CdsContracts(context.date, settings, discount)
    return HazardDay(context, discount, issuers, {n: contracts.quoted(n, spreads[n]) for n in issuers if n in spreads})
