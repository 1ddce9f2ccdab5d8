import numpy as np
import pandas as pd

from support import BOND_HEADER, zero_quotes
from tenorline.extend.var import curve_history, netted_book

CONFIG = """
[curves.z]
use = "zeros"
quotes = "ZERO/*"
[backtests.var]
use = "var-coverage"
curve = "z"
portfolio = "p"
history = 20
level = 0.9
"""


class RacedList(list):
    """As if another thread, still on the first day, wrote just after each write."""

    def __setitem__(self, place, value):
        super().__setitem__(place, self[place] if self else value)


class RacedDict(dict):
    def __setitem__(self, key, value):
        self.setdefault(key, value)


def test_another_threads_writes_change_no_number(make, monkeypatch):
    days = pd.bdate_range("2024-01-08", periods=30)
    rates = 0.03 + np.cumsum(np.random.default_rng(2).normal(0, 5e-4, (len(days), 1)), 0)
    book = f"{BOND_HEADER}\nZ,PL,PLN,zero,0,0,2040-01-25", "portfolio,id,type,notional,bond\np,1,bond,1000,Z"
    workspace = make(CONFIG, zero_quotes(days, ["5Y"], rates), *book)
    query = "SELECT date, name, predicted, realised FROM backtest_steps ORDER BY ALL"
    workspace.backtest()
    alone = workspace.sql(query)
    monkeypatch.setattr(netted_book, "_last", RacedList())
    monkeypatch.setattr(curve_history, "_windows", RacedDict())
    workspace.backtest(force=True)
    assert len(alone) == 20 and netted_book._last and curve_history._windows
    assert workspace.sql(query).equals(alone)
