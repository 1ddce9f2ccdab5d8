"""Findings: the doubts that end a run `flagged`."""

import datetime as dt
from collections.abc import Iterable
from typing import Self

UNCODED = "uncoded"


class Finding(str):
    """A doubt in a sentence or two, with a `code` for its kind and a `subject`: the quotes, curves or trades at fault.

    It is a `str`, so it serves wherever a flag's text does. `date` is that of the input at fault, if not the run's.

    >>> Finding("IRS/WIBOR6M/5Y is stale. Refresh it.", code="stale-quote", subject="IRS/WIBOR6M/5Y").subjects
    ('IRS/WIBOR6M/5Y',)
    """

    code: str
    subjects: tuple[str, ...]
    date: dt.date | None

    def __new__(
        cls, text: str, code: str = UNCODED, subject: str | Iterable[str] = "", date: dt.date | None = None
    ) -> Self:
        finding = super().__new__(cls, text)
        named = (subject,) if isinstance(subject, str) else tuple(dict.fromkeys(map(str, subject)))
        finding.code, finding.subjects, finding.date = code, named or ("",), date
        return finding

    @staticmethod
    def of(flag: str) -> "Finding":
        """Any flag as a finding. A plain text has the code `uncoded`."""
        return flag if isinstance(flag, Finding) else Finding(flag)

    def reworded(self, text: str) -> "Finding":
        """The same finding in other words, say with its curve's name in front."""
        return Finding(text, self.code, self.subjects, self.date)
