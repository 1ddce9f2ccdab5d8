"""A finding is stated once, reaches whatever reads its date, and can be accepted."""

import datetime as dt
import pickle
from dataclasses import field, make_dataclass

import numpy as np
import pytest
from pydantic import create_model

import tenorline as tl
from support import add_config, cli, offering, zero_quotes
from tenorline import extend
from tenorline.extend import Analysis, Quotes, Result, Settings, Upstream
from tenorline.market import BondTerms, RateIndex

DAYS = np.busday_offset("2024-01-02", np.arange(12))
SUSPECT = dt.date(2024, 1, 4)
CONFIG = """
[analyses.source]
use = "suspicious"
[analyses.reader]
use = "reading"
job = "source"
[analyses.last]
use = "reading"
job = "reader"
"""
ACCEPT = '[[accept]]\njob = "{}"\ncode = "odd-quote"\nreason = "Confirmed with the broker."\n'
QUOTES = zero_quotes(DAYS, ["1Y", "5Y"], 0.03 + 1e-4 * np.sin(np.arange(24).reshape(12, 2)))


class Suspicious(Analysis):
    name = "suspicious"

    def needs(self, settings, date):
        return [Quotes("ZERO/*")]

    def run(self, context):
        if context.date == SUSPECT:
            context.flag(extend.Finding("Two quotes look odd. Ask the broker.", "odd-quote", context.quotes().keys))
        return Result()


class Reading(Analysis):
    name = "reading"
    Settings = create_model("ReadingSettings", __base__=Settings, job=(str, ...))

    def needs(self, settings, date):
        return [Upstream(settings.job, window=4)]

    def run(self, context):
        return Result()


class LookingBack(Reading):
    def run(self, context):
        odd = [run.date for run in context.runs(context.settings.job) if run.date == DAYS[7]]
        return Result(flags=[extend.Finding("A past day looks odd.", "odd-quote", date=day) for day in odd])


@pytest.fixture
def chain(make):
    workspace = make(CONFIG, QUOTES, plugins=[offering("analysis", Suspicious(), Reading())])
    workspace.run(all=True)
    return workspace


def flagged(workspace):
    found = workspace.sql("SELECT job, count(*) AS n FROM runs WHERE is_current AND status = 'flagged' GROUP BY job")
    return dict(zip(found["job"], found["n"], strict=True))


@pytest.mark.both_stores
def test_a_finding_reaches_every_run_whose_history_holds_its_date(chain):
    assert flagged(chain) == {"source": 1, "reader": 4, "last": 7}
    last = chain.result("last", DAYS[8])
    assert last.message == "The job source is flagged on 2024-01-04: odd-quote (ZERO/X/1Y, ZERO/X/5Y)."
    rows = chain.sql("SELECT DISTINCT code, origin_job, origin_run_id, last_date FROM findings")
    assert rows.astype(str).to_numpy().tolist() == [
        ["odd-quote", "source", str(chain.run_id("source", SUSPECT)), "2024-01-04"]
    ]
    assert len(chain.sql("SELECT * FROM findings")) == 2 * (1 + 4 + 7)
    assert chain.report().read_text().split("</ul>")[0].count("Two quotes look odd") == 1
    assert "odd-quote  ZERO/X/1Y, ZERO/X/5Y  2024-01-04  source" in cli(chain, "show", "last", "--date", DAYS[8]).out
    assert chain.verify()["reproduced"].all()


def test_an_accepted_finding_stays_on_record_and_goes_no_further(chain):
    add_config(chain, ACCEPT.format("source") + f'date = {SUSPECT}\nsubject = "*/1Y"')
    chain.run(all=True)
    assert flagged(chain) == {"source": 1, "reader": 4, "last": 7}, "the 5Y quote is still in doubt"
    assert list(chain.sql("SELECT DISTINCT subject FROM findings WHERE job = 'last'")["subject"]) == ["ZERO/X/5Y"]
    add_config(chain, ACCEPT.format("source") + f"date = {SUSPECT}")
    assert chain.run(all=True).computed == 1 + 4 + 7 and flagged(chain) == {}
    rows = chain.sql("SELECT job, accepted FROM findings").to_numpy().tolist()
    assert rows == [["source", "Confirmed with the broker."]] * 2
    assert "Confirmed with the broker" in chain.result("source", SUSPECT).message
    assert chain.verify(chain.sql("SELECT run_id FROM runs WHERE job = 'source'")["run_id"])["reproduced"].all()


def test_a_finding_may_be_accepted_downstream_alone_and_only_for_its_dates(chain):
    add_config(chain, ACCEPT.format("reader") + "from = 2024-01-05")
    chain.run(all=True)
    assert flagged(chain) == {"source": 1, "reader": 4, "last": 7}
    add_config(chain, ACCEPT.format("reader") + "to = 2024-01-04")
    chain.run(all=True)
    assert flagged(chain) == {"source": 1}


def test_a_run_s_own_finding_on_a_past_date_is_accepted_by_that_date(chain):
    workspace = tl.open(chain.folder, [offering("analysis", Suspicious(), LookingBack())])
    assert workspace.run("reader", date=DAYS[9], force=True).by_job()["reader"][0].status == "flagged"
    add_config(workspace, ACCEPT.format("reader") + f"date = {DAYS[7]}")
    assert workspace.run("reader", date=DAYS[9]).by_job()["reader"][0].status == "ok"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[accept]]\njob = "z"\ncode = "x"', "accept[1].reason: missing"),
        (ACCEPT.format("zz"), "accept[1].job: there is no job 'zz'"),
        (ACCEPT.format("z").replace("odd-quote", "*"), "accept[1].code: it takes no pattern"),
        ('[accept]\njob = "z"', "[[accept]]"),
        (ACCEPT.format("z") + "date = 2024-01-04\nto = 2024-01-05", "not both"),
    ],
)
def test_a_bad_acceptance_is_refused(make, text, words):
    done = cli(make(f'[curves.z]\nuse = "zeros"\nquotes = "ZERO/*"\n{text}'), "run", "z")
    assert done.code == 2 and words in done.err


def test_a_finding_keeps_its_code_on_its_way_to_a_worker():
    finding = pickle.loads(pickle.dumps(extend.Finding("Odd.", "odd-quote", ["A", "B"], SUSPECT)))
    assert (finding, finding.code, finding.subjects, finding.date) == ("Odd.", "odd-quote", ("A", "B"), SUSPECT)


@pytest.mark.parametrize("tenor", [3, 5], ids=["flags its curve", "fails its curve"])
def test_b1_a_slip_nine_dates_before_a_var_flags_it(make, tenor):
    days, tenors = np.busday_offset("2023-01-02", np.arange(130)), ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]
    rates = 3 + np.random.default_rng(1).normal(0, 0.02, len(days)).cumsum()[:, None] + np.linspace(0, 0.3, 6)
    rates[-10, tenor] *= 10
    workspace = make(
        '[curves.ois]\nuse = "bootstrap"\nindex = "ESTR"\nquotes = "OIS/ESTR/*"\n'
        '[analyses.var]\nuse = "var"\ncurve = "ois"\nportfolio = "book"\nhistory = 120',
        zero_quotes(days, tenors, rates / 100).replace("ZERO/X", "OIS/ESTR"),
        "portfolio,id,type,notional,side,index,start,end,rate\nbook,swap,ois,1e6,pay,ESTR,2023-09-01,2028-09-01,3",
    )
    workspace.run("var")
    var = workspace.result("var")
    assert var.status == "flagged" and str(days[-10]) in var.message and f"OIS/ESTR/{tenors[tenor]}" in var.message
    assert workspace.result("ois", days[-10]).status == ("flagged" if tenor == 3 else "failed")


def test_a_new_optional_setting_makes_no_run_stale_until_it_is_used(chain):
    inner = create_model("Inner", __base__=Settings, depth=(int, 1))
    grown = Reading()
    grown.Settings = create_model("Grown", __base__=Reading.Settings, scale=(float, 1), inner=(inner, {}))
    later = tl.open(chain.folder, [offering("analysis", Suspicious(), grown)])
    assert later.run(all=True).computed == 0 and not later.sql("SELECT is_stale FROM runs")["is_stale"].any()
    add_config(later, "inner.depth = 2")
    assert later.run(all=True).computed == len(DAYS)


def test_a_new_field_of_a_bond_or_a_convention_counts_only_when_it_is_set(monkeypatch):
    from tenorline.jobs import encoding

    terms = ("A", "PLN", "fixed", 0.05, 1, dt.date(2030, 1, 25))
    moved = make_dataclass("Renamed", [("lot", int, field(default=1))], bases=(BondTerms,), frozen=True)
    released = (
        "BondTerms(id='A', currency='PLN', kind='fixed', coupon=0.05, frequency=1, maturity=datetime.date(2030, 1, 25),"
        " name=None, isin=None, issuer=None, issue_date=None, first_coupon=None, record_days=None, outstanding=None)"
    )
    assert encoding.bond_text(moved(*terms)) == released != encoding.bond_text(moved(*terms, lot=2))

    grown, given = create_model("Grown", __base__=RateIndex, lockout=(int, 0)), {"currency": "PLN", "calendar": "PL"}
    before = encoding.convention_values(RateIndex(**given))
    monkeypatch.setattr(encoding, "_FIRST_FIELDS", {grown: encoding._FIRST_FIELDS[RateIndex]})
    assert encoding.convention_values(grown(**given)) == before != encoding.convention_values(grown(**given, lockout=2))
