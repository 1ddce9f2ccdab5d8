"""A tape that is read by column and in chunks gives what it does as whole trades. It is synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import tenorline as tl
from tenorline.errors import InputError
from tenorline.extend import active_registry
from tenorline.extend.portfolio import chunks
from tenorline.pricing import term_columns
from tenorline.pricing.deals.stored_trades import StoredTrades

QUOTES = "date,ZERO/PLN/1Y,ZERO/PLN/12Y,ZERO/EUR/1Y,ZERO/EUR/12Y,FX/EURPLN\n2025-04-15,4.1,5,2,2.6,4.25"
BOOK = 'portfolio = "bank"\ncurves = ["zloty", "euro"]\ncurrency = "PLN"\ngroup_by = "product"\n'
CONFIG = f"""
[curves]
zloty = {{ use = "bootstrap", index = "WIBOR3M", quotes = "ZERO/PLN/*" }}
euro = {{ use = "bootstrap", index = "EURIBOR3M", quotes = "ZERO/EUR/*" }}
[assumptions]
homes = {{ where = {{ product = "home" }}, prepayment_rate = 0.08, new_margin = 0.02 }}
euro_homes = {{ where = {{ product = "home", currency = "EUR" }}, prepayment_rate = 0.03 }}
[analyses.exact]
use = "irrbb"
tier1 = 1e7
months = 24
{BOOK}
[analyses.bucketed]
use = "irrbb"
tier1 = 1e7
method = "bucketed"
where.product = "home"
{BOOK}
[analyses.value]
use = "valuation"
{BOOK}"""


def tape(count=1200):
    rng = np.random.default_rng(7)
    floats, day = rng.random(count) < 0.1, rng.choice(["05", "28"], count)
    loans = pd.DataFrame({"portfolio": "bank", "id": [f"L{n:04}" for n in range(count)], "type": "loan"})
    loans = loans.assign(
        notional=rng.uniform(1e4, 1e5, count).round(2),
        repayment=rng.choice(["annuity", "Linear", "BULLET"], count),
        currency=np.where(floats, "", rng.choice(["PLN", "pln", "PLN", "EUR"], count)),
        index=np.where(floats, "wibor3m", ""),
        spread=np.where(floats, "200", ""),
        rate=rng.uniform(3, 9, count).round(2),
        start=np.char.add(np.where(rng.random(count) < 0.05, "2025-06-", "2023-02-"), day),
        end=[f"{year}-09-{on}" for year, on in zip(rng.integers(2026, 2031, count), day, strict=True)],
        side=np.where(rng.random(count) < 0.1, "pay", ""),
        product=rng.choice(["home", "home", "car"], count),
        client=[f"c{n}" for n in range(count)],
    )
    loans["balance_date"] = np.where(loans["start"] < "2025", "2025-04-15", "")
    loans.loc[[3, 900], "rate"], loans.loc[[5, 1100], "end"] = 0.05, "2025-01-05"
    loans.loc[10::100, "end"] = [f"{2052 - n}-09-{28 - 2 * n:02}" for n in range(12)]  # past the curves
    swap = {"portfolio": "bank", "id": "s", "type": "irs", "notional": 1e6, "index": "WIBOR3M", "rate": 4.5}
    return pd.concat([loans, pd.DataFrame([swap | {"start": "2025-06-16", "end": "2030-06-16"}])])


def outcome(folder):
    folder.mkdir()
    for name, text in {"config.toml": CONFIG, "quotes.csv": QUOTES, "tape.csv": tape().to_csv(index=False)}.items():
        (folder / name).write_text(text)
    found = tl.open(folder)
    found.import_(folder / "quotes.csv", folder / "tape.csv", tags=["product", "client"])
    runs = {run.job: (run.status, sorted(run.message.split(". "))) for run in found.run(workers=1).runs}
    rows = "SELECT job, name, subject, dimensions::VARCHAR AS tags, x, value FROM results ORDER BY ALL"
    return runs, found.sql(rows)


def test_nothing_depends_on_how_a_tape_is_read(tmp_path, monkeypatch):
    whole_runs, whole = outcome(tmp_path / "whole")
    monkeypatch.setattr(chunks, "TRADES_A_CHUNK", 300)
    runs, rows = outcome(tmp_path / "by-column")
    assert runs == whole_runs
    status, sentences = runs["exact"]
    assert status == "flagged"
    for words in (
        "rate of L0003, L0900 is far below",
        "L0005, L1100",
        "so they never prepay",
        "extrapolated for L0010",
    ):
        assert any(words in sentence for sentence in sentences), words
    pd.testing.assert_frame_equal(rows, whole, rtol=1e-10, atol=1e-6)


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        ({"rate": 6.5}, "rate"),
        ({"rate": "high"}, "rate"),
        ({"end": "2031-02-30"}, "end"),
        ({"repayment": "balloon"}, "repayment"),
        ({"repayment": None}, "repayment"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_stored_terms_that_the_pricer_refuses_are_named(cells, named):
    sound = {"start": "2024-01-05", "end": "2030-01-05", "repayment": "annuity", "currency": "PLN", "rate": 0.05}
    terms = np.array([json.dumps(row) for row in (sound, sound | cells, sound)], object)
    ids, types, empty = np.array(["a", "b", "c"], object), np.full(3, "loan", object), np.full(3, None)
    models = {"loan": active_registry().get("pricer", "loan").Settings}
    with pytest.raises(InputError, match=f"trade b.{named}"):
        term_columns(StoredTrades("bank", ids, types, np.ones(3), terms, empty, empty, models))
