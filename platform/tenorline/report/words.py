"""Stored names and numbers as a reader would say them."""

from collections.abc import Sequence

_PHRASES = {
    "atm": "average time to maturity",
    "atr": "average time to refixing",
    "face": "face value",
    "parallel_risk": "risk per basis point",
    "scr": "capital requirement (SCR)",
    "var": "value at risk",
}
_WORDS = {name.lower(): name for name in ("GDP", "EVE", "NII", "RMSE", "CRPS", "SCR", "CP", "AIC", "VaR")}
_WORDS |= {f"{years}y": f"{years}Y" for years in range(1, 51)}
_WORDS |= {"pnl": "P&L", "mtd": "this month", "ytd": "this year", "delta": "change in"}
_IN_PERCENT = ("rate", "share", "probability")
_PLAIN_NUMBERS = ("price", "discount", "ratio")
_SIZES = ((1e12, " tn"), (1e9, " bn"), (1e6, " m"))


def _words(name: str) -> str:
    return _PHRASES.get(name) or " ".join(_WORDS.get(word, word) for word in name.removesuffix("_bp").split("_"))


def label(*names: str) -> str:
    """Names of metrics as a phrase: "Debt and coupons 1Y" for `debt` and `coupons_1y`."""
    *others, last = map(_words, names)
    phrase = f"{', '.join(others)} and {last}" if others else last
    return phrase[:1].upper() + phrase[1:]


def is_currency(unit: str) -> bool:
    """Whether a metric's unit is a code such as EUR."""
    return len(unit) == 3 and unit.isupper()


def amount(value: float, unit: str, change: bool = False) -> str:
    """A stored value to four digits, with its unit. A `change` has a sign, and that of a rate is in basis points."""
    if change and unit == "rate":
        return f"{round(1e4 * value, 1) + 0.0:+,.1f} bp"
    if unit in _IN_PERCENT:
        return _digits(100 * value, change) + (" points" if change else "%")
    if is_currency(unit) and abs(value) < 100:
        return f"{round(value, 2) + 0.0:{'+' if change else ''}.2f} {unit}"
    size, suffix = next((each for each in _SIZES if is_currency(unit) and abs(value) >= each[0]), (1, ""))
    return f"{_digits(value / size, change)}{suffix} {'' if unit in _PLAIN_NUMBERS else unit}".rstrip()


def _digits(value: float, signed: bool) -> str:
    form = ",.0f" if abs(value) >= 1000 else ".4g"
    return format(value + 0.0, "+" + form if signed else form)


def axis_title(names: Sequence[str], unit: str) -> str:
    """For metrics of one unit. One that has no unit is given its own name as such."""
    what = label(*names) if len(names) == 1 else "Amount" if is_currency(unit) else "Value"
    return what if unit in names else f"{what} ({'%' if unit == 'rate' else unit})"
