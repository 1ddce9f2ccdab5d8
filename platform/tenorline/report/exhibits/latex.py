"""Frames as LaTeX tables, in the style of `booktabs`. Users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

from tenorline.errors import InputError
from tenorline.report.display import cell_text, cells_of
from tenorline.report.text import is_numeric

_ROWS_A_PAGE, _MOST_DECIMALS = 45, 12
_SYMBOLS = {"−": "-", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "√": r"\surd", "∞": r"\infty", "|": "|"}
_SYMBOLS |= {"<": "<", ">": ">", "≠": r"\ne", "∫": r"\int", "′": "'"} | {chr(0x2080 + n): f"_{n}" for n in range(10)}
_SYMBOLS |= {
    letter: "\\" + unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA").lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_SYMBOLS |= {letter: _SYMBOLS[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_ESCAPES = str.maketrans(
    {mark: rf"\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': "''"}
    | {"[": "{[}", "]": "{]}", "*": "{*}", "`": ""}  # at the start of a row, [ and * would be read as part of \\
    | {symbol: rf"\ensuremath{{{command}}}" for symbol, command in _SYMBOLS.items()}
)


def one_line(text: str) -> str:
    """Without line ends and control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return re.sub(r"^-(?=\d)", "$-$", one_line(text).translate(_ESCAPES))


def comments(lines: Sequence[str]) -> list[str]:
    """Lines that LaTeX passes over."""
    return [f"% {one_line(line)}" for line in lines]


def _decimals(sizes: Sequence[float]) -> int:
    """Four digits of the largest, and two of the lower quartile. What is a millionth of the largest counts as 0."""
    ranked = sorted(size for size in sizes if size > 1e-6 * max(sizes))
    small, large = (math.floor(math.log10(size)) for size in (ranked[len(ranked) // 4], ranked[-1]))
    wanted = min(max(3 - large, 1 - small, 0), _MOST_DECIMALS)
    # Figures that are already rounded get no more: 2.25 printed as 2.250 would claim a digit.
    return next((held for held in range(wanted) if all(round(size, held) == size for size in sizes)), wanted)


def _cells(values: Sequence[object], decimals: int | None) -> list[str]:
    """A column's numbers share their decimals: by default none if all are whole, and else those of `_decimals`."""
    sizes = [abs(value) for value in values if isinstance(value, float) and math.isfinite(value)]
    if decimals is None:
        decimals = 0 if all(size.is_integer() for size in sizes) else _decimals(sizes)
    grouping = "," if max(sizes, default=0) >= 10_000 else ""  # not in years
    return [f"{value:z{grouping}.{decimals}f}" if isinstance(value, float) else cell_text(value) for value in values]


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """With its index as the first columns, unless that only counts the rows."""
    counts = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return frame if counts else frame.reset_index(names=[name or "" for name in frame.index.names])


def to_latex(frame: pd.DataFrame, caption: str | None = None, label: str = "", decimals: int | None = None) -> str:
    r"""A frame as a LaTeX table for `\input`. It needs `booktabs`, and past 45 rows `longtable`.

    A frame from `wide`, `grid` or a result's `table` brings its caption, its caveats as a printed note, and its runs
    as a comment. `decimals` applies to every column of floats. Numbers are printed in the frame's own units.

    >>> print(to_latex(pd.DataFrame({"tenor": ["10Y"], "premium, %": [-0.6408]}), decimals=2))
    \begin{table}[htbp]
    \centering
    \begin{tabular}{lr}
    \toprule
    tenor & premium, \% \\
    \midrule
    10Y & $-$0.64 \\
    \bottomrule
    \end{tabular}
    \end{table}
    <BLANKLINE>
    """
    if not re.fullmatch(r"[A-Za-z0-9:._-]*", label):
        raise InputError(f"'{label}' is no label for LaTeX. Use letters, digits and : . _ -, as in tab:premia.")
    if decimals is not None and not 0 <= decimals <= _MOST_DECIMALS:
        raise InputError(f"A table has 0 to {_MOST_DECIMALS} decimals, not {decimals}.")
    shown = with_index(frame)
    columns = [_cells(cells_of(column), decimals) for _, column in shown.items()]
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in shown.columns]
    head, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in [headings, *zip(*columns, strict=True)])
    alignment = "".join("r" if is_numeric(cells) else "l" for cells in columns)
    caption = frame.attrs.get("title", "") if caption is None else caption
    title = [rf"\caption{{{escaped(caption)}}}" + (rf"\label{{{label}}}" if label else "")] if caption or label else []
    notes = escaped(" ".join([*frame.attrs.get("notes", ()), *frame.attrs.get("caveats", ())]))
    note = [rf"\par\smallskip{{\footnotesize {notes}\par}}"] if notes else []
    top, body = [r"\toprule", head, r"\midrule"], [*rows, r"\bottomrule"]
    if len(rows) > _ROWS_A_PAGE:
        first = [*(line + r" \\" for line in title), *top, r"\endfirsthead", *top, r"\endhead"]
        lines = [rf"\begin{{longtable}}{{{alignment}}}", *first, *body, r"\end{longtable}", *note]
    else:
        tabular = [rf"\begin{{tabular}}{{{alignment}}}", *top, *body, r"\end{tabular}"]
        lines = [r"\begin{table}[htbp]", r"\centering", *title, *tabular, *note, r"\end{table}"]
    run_ids = ", ".join(map(str, frame.attrs.get("run_ids", ())))
    return "\n".join([*comments([f"From tenorline's runs {run_ids}"] if run_ids else []), *lines, ""])
