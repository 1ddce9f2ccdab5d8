"""Decides whether the mark in a number such as 4,915 or 500.000 is a decimal one, or groups thousands."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

MIXED = "mixed"
_OTHER = {".": ",", ",": "."}
_DOTTED_DATE = re.compile(r" *[0-9]{1,2}\. ?[0-9]{1,2}\. ?[0-9]{2}")


class Size(IntEnum):
    """What a key or a field tells of its numbers."""

    ANY = 0
    SMALL = 1
    """Under 1,000, as a rate in % or a price per 100 is."""
    AMOUNT = 2
    """Money, which has no third decimal."""


def comma_hints(separator: str, dates: Iterable[object]) -> int:
    """How many habits of the countries that write a decimal comma a table has: semicolons, and dates with dots."""
    if separator == ",":
        return 0
    return (separator == ";") + any(isinstance(cell, str) and bool(_DOTTED_DATE.match(cell)) for cell in dates)


@dataclass(frozen=True)
class Marks:
    """A table's decimal `mark` ("." or ",", `MIXED`, or None if nothing tells), and its `comma_hints`."""

    mark: str | None
    hints: int
    proved: bool

    @classmethod
    def weighed(cls, proved: str | None, doubtful: Iterable[tuple[str, Size]], hints: int) -> Self:
        """Cells with one reading count first. Then the sizes of those with two, each given with the mark in it."""
        if proved:
            return cls(proved, hints, True)
        cells = set(doubtful)
        votes = {written for written, size in cells if size == Size.SMALL}
        grouping = {_OTHER[written] for written, size in cells if size == Size.AMOUNT}
        # An amount may have been padded with zeros, so something else must agree before it grows a thousandfold.
        if grouping - (votes or ({","} if hints == 2 else set())):
            return cls(MIXED, hints, False)
        votes |= grouping
        return cls(MIXED if len(votes) > 1 else next(iter(votes), None), hints, False)

    def of(self, written: str, size: Size) -> str | None:
        """The decimal mark under which to read a cell that has two readings. None or `MIXED` leaves it in doubt."""
        if size == Size.SMALL:
            return written
        if size == Size.AMOUNT and self.hints == 2 and written == self.mark == ".":
            return MIXED  # another cell's point does not outweigh both habits, as money has no third decimal
        return self.mark or (written if self.hints == 2 else None)

    def is_close_call(self, written: str, size: Size) -> bool:
        """Whether the reading of such a cell should be pointed out."""
        if size == Size.SMALL:
            return False
        as_decimal = (self.of(written, size) or ".") == written
        if not as_decimal:
            return not self.proved
        if size == Size.AMOUNT:
            return written == "," or self.hints > 0
        return written == "." and self.hints > 0 and self.mark is None
