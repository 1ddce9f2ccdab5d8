"""What a user may say about a file, on the command line or as a named mapping in the config."""

import datetime as dt
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from tenorline._support.settings import CurrencyCode, Names, Settings, TagValues
from tenorline.errors import masked

Unit = Literal["%", "bp", "decimal"]

Cell = str | bool | Annotated[int, Field(ge=-(2**53), le=2**53)] | float | dt.date

SCALES = {"units": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}


def _date_layout(layout: str) -> str:
    day = dt.datetime(2031, 11, 23)
    if "%y" in layout or dt.datetime.strptime(day.strftime(layout), layout) != day:
        raise ValueError(f"'{layout}' does not tell a day with its century. Use %d, %m or %b, and %Y, as in %d%m%Y.")
    return layout


class ImportOptions(Settings):
    """How to read a file, where it does not say so itself."""

    source: Annotated[str, Field(min_length=1, pattern=r"^[^\n]+$"), AfterValidator(masked)] | None = None
    """The source of quotes that name none."""
    as_of: dt.date | None = None
    """Trades are the holdings from this date on; by default always."""
    portfolio: str | None = None
    """The portfolio of a trades file with no such column."""
    date: dt.date | None = None
    """The date of a quotes file with no such column."""
    key: str | None = None
    """The key of a file with one series, or a pattern such as `ZERO/MINE/{}` that takes each heading or key cell.

    For a grid of volatilities, its kind and index: `SWAPTION/EURIBOR6M`.
    """
    unit: Unit | None = None
    """The unit of rates, spreads and coupons, where it is not the usual one."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Your headings, each with the standard one that it stands for, or "" to ignore it."""
    keys: dict[str, str] = Field(default_factory=dict)
    """Your names of series, each with its key, or "" to ignore it."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read dates such as 03/04/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    separator: str | None = Field(None, pattern=r"^(.|\t|tab)$")
    """The character between cells."""
    encoding: str | None = None
    """The text's encoding."""
    sheet: str | None = None
    """The only sheet of a workbook to read."""
    duplicates: Literal["refuse", "first", "last"] = "refuse"
    """Which row stands when one key has two values on a date."""
    skip_empty: bool = False
    """Pass over rows of a long file that have no value."""
    # A source's stored set-up is a digest of the repr, and concerns its series alone.
    fill: dict[str, Annotated[str, BeforeValidator(str)]] = Field(default_factory=dict, repr=False)
    """Terms that a bonds file leaves unsaid, such as `currency`, each with its value."""
    tags: Names = Field((), max_length=100, repr=False)
    """Headings of a trades file's further columns, to keep as tags. `desk`, `counterparty` and the like always are."""
    cashflows: bool = Field(False, repr=False)
    """Read a sheet of cash flows by period and line of business. Each of the next six keys implies it."""
    currency: CurrencyCode | None = Field(None, repr=False)
    """The currency of cash flows that name none."""
    scale: Literal["units", "thousands", "millions", "billions"] | None = Field(None, repr=False)
    """What the amounts of cash flows are in; by default as the sheet says, or else units."""
    positive: Literal["received", "paid"] | None = Field(None, repr=False)
    """What a positive cash flow is. With "paid", as in a sheet of liabilities, every sign is turned."""
    timing: Literal["start", "middle", "end"] | None = Field(None, repr=False)
    """When in a year, a quarter or a month its cash flows fall."""
    years_from: dt.date | None = Field(None, repr=False)
    """The date from which years 1, 2, 3 are counted: year 1 ends a year after it."""
    periods: Literal["down", "across"] | None = Field(None, repr=False)
    """Which way the dates or years of cash flows run, where the sheet does not show it."""
    other_columns: Literal["read", "ignore"] = Field("read", repr=False)
    """With "ignore", a tape's columns are passed over unless `columns`, `codes` or `tags` name them."""
    codes: dict[str, dict[str, Cell | dict[str, Cell]]] = Field(default_factory=dict, repr=False)
    """For a tape's column, what each of its codes stands for: a value, or a table of values of several columns."""
    defaults: dict[str, Cell] = Field(default_factory=dict, repr=False)
    """Values for a tape's empty cells and absent columns, in the rows whose type has that column."""
    blanks: dict[str, TagValues] = Field(default_factory=dict, repr=False)
    """For a tape's column, the cells that mean nothing, such as a date of 99991231."""
    units: dict[str, Unit] = Field(default_factory=dict, repr=False)
    """The unit of a tape's rates and spreads, column by column."""
    date_format: Annotated[str, AfterValidator(_date_layout)] | None = Field(None, repr=False)
    """The layout of a tape's dates in the codes of `strptime`, such as %d%m%Y, if it is no usual one."""

    @property
    def is_for_tape(self) -> bool:
        """Whether any option for a core system's export of loans and deposits is given."""
        given = self.codes, self.defaults, self.blanks, self.units, self.date_format
        return self.other_columns == "ignore" or any(given)

    @property
    def wants_cashflows(self) -> bool:
        """Whether any option for a sheet of cash flows is given."""
        implying = self.currency, self.scale, self.positive, self.timing, self.years_from, self.periods
        return self.cashflows or any(implying)
