"""The analysis `debt-profile`."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from tenorline.debt import shares_by, stock_needs
from tenorline.extend import Analysis, Context, Document, Quotes, Result, Selector, Table, Upstream
from tenorline_plugins.analyses.debt_profile.by_year import yearly_profiles
from tenorline_plugins.analyses.debt_profile.limits import checked_limits
from tenorline_plugins.analyses.debt_profile.measures import Profile
from tenorline_plugins.analyses.debt_profile.settings import INDICATORS, KINDS, TOTAL, DebtProfileSettings
from tenorline_plugins.analyses.debt_profile.wording import Wording
from tenorline_plugins.analyses.results import combined

_HEADINGS = {"debt": "Debt", "share": "Share", "atm": "ATM", "atr": "ATR", "refinancing_share": "Due in a year"}
_EXAMPLE_BONDS = """id,issuer,currency,kind,coupon,frequency,maturity
DEBT-BILL,EXAMPLIA,PLN,zero,0,,2025-03-14
DEBT-30,EXAMPLIA,PLN,fixed,4,1,2030-07-25
"""
_EXAMPLE_AMOUNTS = """date,OUTSTANDING/DEBT-BILL,OUTSTANDING/DEBT-30
2019-06-14,100,300
2024-06-12,100,300
2024-06-13,100,320
2024-06-14,110,320
"""


class DebtProfile(Analysis):
    """A stock of debt: its maturity, refixing and cost, its redemptions and interest by year, and limits on them."""

    name = "debt-profile"
    Settings = DebtProfileSettings
    examples = ({"issuers": ["EXAMPLIA"], "gdp": 1000, "limits": {"atm": {"min": 3}}},)

    def example_files(self) -> list[Document]:
        files = {"debt-bonds.csv": _EXAMPLE_BONDS, "debt-amounts.csv": _EXAMPLE_AMOUNTS}
        return [Document(name, text.encode(), "synthetic") for name, text in files.items()]

    def needs(self, settings: DebtProfileSettings, date: dt.date) -> Sequence[Selector]:
        curves = dict.fromkeys([*settings.curves.values(), *settings.real_curves.values()])
        gdp = [Quotes(settings.gdp, window="18M", required=False)] if isinstance(settings.gdp, str) else []
        return [*stock_needs(settings), *map(Upstream, curves), *gdp]

    def run(self, context: Context) -> Result:
        profile = Profile.of(context)
        stock, wording = profile.stock, Wording.of(profile.stock)
        found = {subject: profile.indicators(rows) for subject, rows in profile.parts().items()}
        rows = [
            {"name": name, "subject": subject, "value": value, "unit": INDICATORS[name].unit or stock.currency}
            for subject, values in found.items()
            for name, value in values.items()
            if (name, subject) != ("share", TOTAL)
        ]
        tables = [_by_part("Kind", [kind for kind in KINDS if kind in found], found, wording)]
        if (stock.groups != stock.kinds).any():
            tables.append(_by_part("Class", shares_by(stock, profile.classes), found, wording))
        if len(currencies := shares_by(stock, stock.currencies)) > 1:
            tables.append(_by_part("Currency", currencies, found, wording))
        summary = Result({"metrics": rows}, notes=list(profile.gaps()), figures=[_summary(profile, found, wording)])
        limits = checked_limits(profile.settings.limits, found, stock.currency, wording)
        whole = combined([summary, limits, yearly_profiles(profile, wording), Result(figures=tables)])
        return replace(whole, alerts=limits.alerts)


def _summary(profile: Profile, found: Mapping[str, Mapping[str, float]], wording: Wording) -> Table:
    settings = profile.settings
    unasked = {"share"} | ({"debt_to_gdp", "refinancing_to_gdp"} if settings.gdp is None else set())
    if not (settings.curves or settings.real_curves):
        unasked |= {"duration", "market_value"}
    names = [name for name in INDICATORS if name not in unasked]
    columns = {
        "Indicator": [f"{INDICATORS[name].title} ({wording.unit(name)})" for name in names],
        "Value": [wording.number(name, found[TOTAL].get(name)) for name in names],
    }
    caption = f"At face value, with linkers' uplift. Linkers {'' if settings.linkers_refix else 'do not '}refix."
    return Table(f"The debt on {profile.stock.date}", columns, f"{caption} Their coupons and yields are real.")


def _by_part(what: str, subjects: Iterable[str], found: Mapping[str, Mapping[str, float]], wording: Wording) -> Table:
    columns = {what: list(subjects)}
    for name, heading in (_HEADINGS | {"implicit_rate": "Interest"}).items():
        cells = [wording.number(name, found[subject].get(name)) for subject in columns[what]]
        columns[f"{heading} ({wording.unit(name)})"] = cells
    return Table(f"By {what.lower()}", columns, "ATM and ATR are the average times to maturity and to refixing.")
