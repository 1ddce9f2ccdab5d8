"""What a reader must know of a run: its doubts and its choices."""

from collections.abc import Iterator

from tenorline.banking import SHOCK_TABLES, shock_sizes
from tenorline.errors import name_some
from tenorline.extend import Finding
from tenorline_plugins.analyses.irrbb.measuring import Measured
from tenorline_plugins.analyses.irrbb.outcome import Outcome
from tenorline_plugins.analyses.irrbb.settings import IrrbbSettings

# No bank's assets are this many times its capital, but they are when only the capital is typed in thousands.
_MOST_LEVERAGE = 500
# Part of a bank may be smaller than its capital, but hardly by this much unless only the notionals are in thousands.
_LEAST_LEVERAGE = 0.1
_LEAST_SHOCK_BP = 0.1
NOT_COVERED = (
    "Not covered: basis and credit spread risk, the EU's standardised NII and its add-ons, changes in fair value "
    "within NII, a growing balance sheet, and the supervisory templates."
)


def doubts(measured: Measured, outcome: Outcome, settings: IrrbbSettings) -> Iterator[Finding]:
    if trades := measured.unprojected:
        text = (
            f"No flows are projected for {name_some(trades)}. EVE holds them at exact times and unchanged volatility; "
            "NII and the gap leave them out. Enter their flows, or take them out of the job."
        )
        yield Finding(text, "risk-left-out", trades)
    if trades := measured.exercisable:
        text = (
            f"{name_some(trades)} can be exercised within the year. EVE holds that option, but NII and the gap take it "
            "as unused. To see the other case, enter the swap or the shorter bond in its place."
        )
        yield Finding(text, "exercise-assumed", trades)
    if trades := measured.unreconciled:
        text = (
            f"The projected flows of {name_some(trades)} are not worth what their pricer values them at, and EVE "
            "rests on the flows. Compare with a valuation job."
        )
        yield Finding(text, "unreconciled-flows", trades)
    if (assets := sum(sides[0] for sides in measured.balances.values())) > _MOST_LEVERAGE * settings.tier1:
        text = (
            f"Assets of {assets:,.0f} {measured.currency} are {assets / settings.tier1:,.0f} times `tier1`. "
            "Give it in the unit of the notionals."
        )
        yield Finding(text, "suspect-unit", "tier1")
    if 0 < assets < _LEAST_LEVERAGE * settings.tier1:
        text = (
            f"`tier1` is {settings.tier1 / assets:,.0f} times the assets of {assets:,.0f} {measured.currency}, so the "
            "tests can hardly fail. Give it in the unit of the notionals."
        )
        yield Finding(text, "suspect-unit", "tier1")
    yield from _shock_slips(set(measured.shocked.values()), settings)
    whole = Outcome.of(measured, settings.model_copy(update={"cover": "all"}))
    for test, verdict in outcome.verdicts.items():
        if whole.verdicts[test].outlier and not verdict.outlier:
            left_out = _left_out(measured, outcome)
            text = (
                f"The bank passes the {test.upper()} test only because {name_some(left_out)} is not material: with it "
                f'the loss is {whole.verdicts[test].loss_share:.2%} of Tier 1. Set cover = "all".'
            )
            yield Finding(text, "risk-left-out", left_out)


def _shock_slips(held: set[str], settings: IrrbbSettings) -> Iterator[Finding]:
    """`held` are the currencies of the curves that are shocked."""
    if unknown := sorted(set(settings.sizes_bp).difference(held, *SHOCK_TABLES.values())):
        text = f"`sizes_bp` names {name_some(unknown)}, in which the book reads no curve. Correct or remove it."
        yield Finding(text, "idle-setting", "sizes_bp")
    if settings.option_volatility < 1:
        text = "`option_volatility` is under 1, so the shocks lower volatilities. Give the multiplier: 1.25, not 0.25."
        yield Finding(text, "suspect-unit", "option_volatility")
    for name, shock in settings.shocks.items():
        if absent := [code for code in shock.currencies if code not in held]:
            text = f"shocks.{name} names {name_some(absent)}, in which the book reads no curve. Correct `currencies`."
            yield Finding(text, "idle-setting", name)
        if 0 < max(map(abs, shock.bp_at.values() if shock.bp_at else [shock.bp or 0])) < _LEAST_SHOCK_BP:
            text = f"shocks.{name} moves no rate by {_LEAST_SHOCK_BP:g} bp. Give it in bp: 100, not 0.01."
            yield Finding(text, "suspect-unit", name)


def choices(measured: Measured, outcome: Outcome, settings: IrrbbSettings) -> Iterator[str]:
    sizes = shock_sizes(sorted(set(measured.shocked.values())), settings.table, settings.sizes_bp)
    used = "; ".join(f"{code} {'/'.join(f'{bp:g}' for bp in bps)}" for code, bps in sizes.items())
    yield (
        f"Rules: {settings.rules}. Method: {settings.method}. Floor: {settings.rate_floor}. Options at "
        f"{settings.option_volatility:g} times their volatility. Shocks in bp (parallel/short/long): {used}."
    )
    if left_out := _left_out(measured, outcome):
        yield f"Not material, so reported but left out of the sums: {', '.join(left_out)}."
    if (count := len(measured.eve.by_trade)) > settings.max_positions > 0:
        yield f"Figures by position are stored for {settings.max_positions:,} of {count:,} trades: see `max_positions`."
    yield NOT_COVERED


def _left_out(measured: Measured, outcome: Outcome) -> list[str]:
    return [code for code in measured.eve.by_currency if code not in outcome.covered]
