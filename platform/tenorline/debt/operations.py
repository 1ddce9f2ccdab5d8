"""A stock of debt after sales and buybacks."""

from dataclasses import replace

import numpy as np

from tenorline.debt.stock import DebtRow, DebtStock
from tenorline.errors import InputError


def with_face(stock: DebtStock, name: str, face: float, yield_: float = np.nan) -> DebtStock:
    """The stock with more of a bond, sold at `yield_`; or less, if `face` is negative. Instalments share it pro rata.

    A sale joins the bond's yield at issue, by face. A buyback leaves that yield as it is.
    """
    rows = stock.names == name
    held = float(stock.faces[rows].sum())
    if held <= 0:
        raise InputError(
            f"{name} has no amount outstanding in the stock of {stock.date}. Import it, or check its issuer."
        )
    if -face > held * (1 + 1e-12):
        raise InputError(f"{-face:,.0f} of {name} cannot be bought back: {held:,.0f} is outstanding.")
    faces = np.where(rows, stock.faces * max(1 + face / held, 0), stock.faces)
    yields = (held * stock.issue_yields + face * yield_) / (held + face) if face > 0 else stock.issue_yields
    changed = replace(stock, faces=faces, issue_yields=np.where(rows, yields, stock.issue_yields))
    return changed.take(~rows | (faces > 1e-12 * held))


def with_issue(stock: DebtStock, row: DebtRow) -> DebtStock:
    """The stock with a new bond."""
    if row.name in stock.names:
        raise InputError(f"{row.name} is in the stock already. Reopen it, or give the new issue another name.")
    return DebtStock.of(stock.date, stock.currency, [*stock.rows(), row])
