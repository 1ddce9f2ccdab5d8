"""Doubts about what a pooled bond is priced from: its weights, its discount curve and the date of its model."""

from collections.abc import Iterator, Mapping

from tenorline.extend import Context, Finding, Result
from tenorline_plugins.analyses.tranches.deal import Deal

# Published weights are rounded, and may leave out the smallest issuers.
_ROUNDING = 0.01
_LEAST_ISSUERS = 4
_HIGHEST_RATE = 0.25


def input_checks(context: Context, deal: Deal) -> Result:
    """Flags for suspect weights, rates, currencies and dates, and a note on weights that are scaled."""
    settings, weights, notes = deal.settings, deal.settings.weights, []
    flags = [*_slipped_weights(weights), *_other_currency(context, deal)]
    for run in (context.run(job) for job in (settings.model, settings.discount) if job):
        if run.date != context.date:
            text = f"The prices rest on {run.job} of {run.date}. Run that job on this date."
            flags.append(Finding(text, "earlier-run", run.job))
    rate, total = settings.rate or 0, sum(weights.values())
    if rate >= _HIGHEST_RATE:
        text = f"`rate` is {rate:.0%} a year. It is a decimal: write {rate / 100:g} for {rate:g}%."
        flags.append(Finding(text, "suspect-unit", "rate"))
    if not _is_whole(total):
        largest = max(sorted(weights), key=weights.__getitem__)
        notes.append(f"`weights` add up to {total:.6g}, so {largest} is {weights[largest] / total:.1%} of the pool.")
    return Result(flags=flags, notes=notes)


def _is_whole(total: float) -> bool:
    return any(abs(total / whole - 1) <= _ROUNDING for whole in (1, 100))


def _slipped_weights(weights: Mapping[str, float]) -> Iterator[Finding]:
    """Weights may be amounts, so their sum proves nothing, unless moving one decimal point makes it 1 or 100."""
    total = sum(weights.values())
    if _is_whole(total) or len(weights) < _LEAST_ISSUERS or len(set(weights.values())) == 1:
        return
    suspects = [
        issuer
        for issuer, weight in sorted(weights.items())
        if any(_is_whole(total + weight * (factor - 1)) for factor in (0.01, 0.1, 10, 100))
    ]
    if suspects:
        text = f"`weights` add up to {total:.6g}, as if the decimal point of {' or '.join(suspects[:3])} had slipped. "
        yield Finding(f"{text}Correct it, or give weights that add up to 100.", "suspect-weight", suspects)


def _other_currency(context: Context, deal: Deal) -> Iterator[Finding]:
    name, wanted = deal.settings.discount, deal.parameters.get("currency")
    if not name or not wanted:
        return
    currency = context.run(name).use_of(name).currency
    if currency not in (None, wanted):
        text = f"`discount` is {name}, in {currency}, but the hazards are in {wanted}. Name a curve in {wanted}."
        yield Finding(text, "other-currency", name)
