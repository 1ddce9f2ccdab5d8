"""Whether the curves that a funding study or its scenarios name are in the currencies that they are used for."""

from collections.abc import Callable, Iterable

from tenorline._support.findings import Finding


def other_currencies(
    uses: Iterable[tuple[str, str, str]], named_by: Callable[[list[str]], str | None]
) -> list[Finding]:
    """`uses` are a setting, the quotes or job that it names, and the currency that this should be in.

    `named_by` gives the currency that keys name, if any. A curve that names none can still not be in two.
    """
    texts, first_uses = {}, dict[str, tuple[str, str]]()
    for setting, curve, currency in sorted(uses):
        family = "/".join(curve.split("/")[:2])
        first_setting, first = first_uses.setdefault(family, (setting, currency))
        named = named_by([curve])
        if named and named != currency:
            texts[family] = f"`{setting}` is for {currency}, but {family} is in {named}. Name a curve in {currency}."
        elif not named and first != currency:
            texts[family] = f"{family} serves {first} in `{first_setting}`, and {currency} in `{setting}`. Correct one."
    return [Finding(text, "other-currency", family) for family, text in texts.items()]
