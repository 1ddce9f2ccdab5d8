"""Helpers and invented data that many tests share."""

import contextlib
import io
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xlrd

import tenorline as tl
from tenorline.cli import main
from tenorline.registry.describe import toml_text
from tenorline.registry.hooks import HOOKS

ROOT = Path(__file__).parents[1]
PL_JOB = '[curves.pl]\nuse = "svensson"\nmarket = "PL-GOVT"\n'
JOB_SECTIONS = ("curves", "models", "analyses", "backtests")
BOND_HEADER = "id,issuer,currency,kind,coupon,frequency,maturity"


def xls_rows(path, sheet=None):
    book = xlrd.open_workbook(path, logfile=io.StringIO())
    rows = (book.sheet_by_name(sheet) if sheet else book.sheet_by_index(0)).get_rows()
    return [[xlrd.xldate_as_datetime(c.value, 0) if c.ctype == xlrd.XL_CELL_DATE else c.value for c in r] for r in rows]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        assert not os.environ.get("CI"), f"CI needs ../shared/{name}"
        pytest.skip(f"../shared/{name} is absent; it may not be redistributed")
    return path


@dataclass
class Done:
    code: int
    out: str
    err: str


def cli(workspace, *arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    code = 0
    with contextlib.redirect_stdout(streams[0]), contextlib.redirect_stderr(streams[1]):
        try:
            main(["-w", str(getattr(workspace, "folder", workspace)), *map(str, arguments)])
        except SystemExit as exit_:
            code = int(exit_.code or 0)
    return Done(code, *(stream.buffer.getvalue().decode() for stream in streams))


def offering(kind, *plugins):
    """An object that offers plugins as a package would."""
    return SimpleNamespace(__name__="test-package", **{HOOKS[kind]: tl.hookimpl(lambda: list(plugins))})


def add_config(workspace, text):
    path = workspace.folder / "config.toml"
    path.write_text(f"{path.read_text()}\n{text}\n")


def write_config(path, config):
    path.write_text("\n".join(f"{section} = {toml_text(tables)}" for section, tables in config.items()))


def keep_jobs_named_in(text, path):
    """With those that they read. Each import and each new job has all jobs' runs judged, which takes seconds."""
    config = tomllib.loads(path.read_text())
    unused = {job: table for section in JOB_SECTIONS for job, table in config.get(section, {}).items()}
    while used := unused.keys() & set(re.findall(r"\w+", text)):
        text = " ".join(str(unused.pop(job)) for job in used)
    for section in JOB_SECTIONS:
        config[section] = {job: table for job, table in config.get(section, {}).items() if job not in unused}
    config["accept"] = [acceptance for acceptance in config.get("accept", []) if acceptance["job"] not in unused]
    write_config(path, config)


def without_report(workspace):
    """For tests of what `daily` fetches and computes, which often costs less than its report."""
    workspace._reports = lambda planner: [workspace.folder / "report.html"]
    return workspace


def quotes(*rows):
    return pd.DataFrame(rows, columns=["date", "key", "value"])


def value(workspace, query):
    return workspace.sql(query).iloc[0, 0]


def metric(workspace, job, name, subject="total"):
    query = "SELECT value FROM metrics WHERE job = ? AND name = ? AND subject = ? ORDER BY date DESC"
    return workspace.sql(query, [job, name, subject]).iloc[0, 0]


def true_zero(years, day=0):
    return 0.05 - 0.015 * np.exp(-np.asarray(years) / 3) + 0.002 * np.sin(day * day / 7)


def small_market():
    """Prices off `true_zero`, worked out flow by flow."""
    market = tl.bond_market("PL-GOVT")
    bonds = {f"B{year}": market.bond(0.01 * (year % 5 + 1), f"20{year}-10-25") for year in range(24, 34)}
    lines = ["date,key,value,bid,ask"]
    for number, day in enumerate(market.business_days.business_days("2024-01-02", "2024-03-28")):
        settlement = np.datetime64(market.settlement(day))
        for name, bond in bonds.items():
            dates, amounts = bond.flows(settlement)
            years = (np.append(dates, settlement) - day).astype(int) / 365
            discounts = np.exp(-years * true_zero(years, number))
            price = amounts @ discounts[:-1] / discounts[-1] - bond.accrued(settlement)
            lines.append(f"{day},BOND/{name},{price:.10f},{price - 0.05:.10f},{price + 0.05:.10f}")
    terms = [f"{name},PL,PLN,fixed,{100 * bond.coupon:g},1,{bond.maturity}" for name, bond in bonds.items()]
    trades = "portfolio,id,type,notional,bond\nbook,long,bond,1000000,B30\nbook,short,bond,-400000,B26"
    return {"bonds": "\n".join([BOND_HEADER, *terms]), "prices": "\n".join(lines), "trades": trades}


def zero_quotes(dates, tenors, zeros, name="X"):
    frame = pd.DataFrame(100 * np.asarray(zeros), columns=[f"ZERO/{name}/{tenor}" for tenor in tenors])
    return frame.assign(date=np.asarray(dates, "datetime64[D]")).to_csv(index=False)


def ql_date(day):
    import QuantLib as ql

    day = pd.Timestamp(day)
    return ql.Date(day.day, day.month, day.year)
