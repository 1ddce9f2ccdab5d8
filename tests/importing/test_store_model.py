"""Any sequence of imports, corrections and withdrawals agrees with a plain replay, at every cut-off."""

import datetime as dt
import itertools
import random
from dataclasses import dataclass, field

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from support import offering
from tenorline._support import clock
from tenorline.extend import Document, Source
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline_storage import Cutoff, inputs

pytestmark = pytest.mark.both_stores
START, HOUR = dt.datetime(2024, 6, 1), dt.timedelta(hours=1)
DAYS = [dt.date(2024, 1, day) for day in (2, 3, 4)]


@dataclass
class Event:
    """`says` holds values by name, with None for one taken back. `places` moves a download's repeats to the first."""

    id: int
    known_at: dt.datetime
    says: dict = field(default_factory=dict)
    undoes: int | None = None
    places: dict = field(default_factory=dict)


def replay(events, cutoff):
    """The model: each name's value, and since when it has had it. The name None, an undated book, clears the rest."""
    seen = [each for each in events if each.id <= cutoff.last_import_id and each.known_at <= cutoff.known_at]
    standing, store = [each for each in seen if each.id not in {other.undoes for other in seen}], {}
    said = [
        (e.places.get(name, (e.known_at, e.id)), e, name, value) for e in standing for name, value in e.says.items()
    ]
    for _, event, name, value in sorted(said, key=lambda each: each[0]):
        if name is None:
            store.clear()
        held, since = store.get(name), (event.known_at, event.id)
        store[name] = value, min(since, held[1]) if held and held[0] == value else since
    return {name: held for name, held in store.items() if held[0] is not None}


class Feed(Source):
    name, text = "feed", ""

    def fetch(self, settings, request):
        yield Document("feed.csv", self.text.encode())


class Play:
    """Does each step in the store, and notes it for the model. Examples share the store, under names of their own."""

    def __init__(self, make, monkeypatch):
        self.feed, self.now, self._names = Feed(), START, itertools.count()
        monkeypatch.setattr(clock, "now", lambda: self.now)
        self.workspace = make('[sources.feed]\nuse = "feed"', plugins=[offering("source", self.feed)])
        self.workspace.upgrade()
        self.config = self.workspace.config()

    def begin(self):
        self.name, self.events, self.downloaded = f"N{next(self._names)}", [], {}

    def cutoff(self):
        with self.workspace.database.session() as session:
            return inputs.cutoff_at(session, self.now)

    def note(self, known_at=None, **what):
        self.events.append(Event(self.cutoff().last_import_id, known_at or self.now, **what))

    def import_(self, text, says, hours_back, **options):
        self.now += HOUR
        (path := self.workspace.folder / "file.csv").write_text(text)
        self.workspace.import_(path, known_at=(known_at := self.now - hours_back * HOUR), **options)
        self.note(known_at, says=says)

    def download(self, text, says):
        """A repeat of its own last value counts as given with the first; where that is overruled, not at all."""
        self.now, self.feed.text = self.now + HOUR, text
        held = replay(self.events, self.cutoff())
        assert self.workspace.fetch().ok
        places = {n: self.downloaded[n][1] for n, value in says.items() if self.downloaded.get(n, [None])[0] == value}
        kept = {name: value for name, value in says.items() if name not in places or held.get(name, [0])[0] == value}
        self.note(says=kept, places=places)
        self.downloaded |= {n: (value, (self.now, self.events[-1].id)) for n, value in kept.items() if n not in places}

    def undo(self, choice):
        undone = {each.undoes for each in self.events}
        if open_ := [each.id for each in self.events if not each.undoes and each.id not in undone]:
            self.now += HOUR
            self.workspace.withdraw(import_id=open_[choice % len(open_)])
            self.note(undoes=open_[choice % len(open_)])

    def cutoffs(self):
        """Every moment as of every import, where that shows other events than an earlier pair. The present is last."""
        found = {}
        for last, moment in itertools.product(self.events, sorted({each.known_at for each in self.events})):
            seen = tuple(each.id for each in self.events if each.id <= last.id and each.known_at <= moment)
            found[seen] = Cutoff(moment, last.id)
        return [found[seen] for seen in sorted(found, key=len)]

    def view(self, cutoff):
        return AsOfView(self.workspace.database, cutoff, self.config)


@pytest.fixture
def play(make, monkeypatch):
    return Play(make, monkeypatch)


def steps(*kinds):
    return st.lists(st.one_of(*kinds, st.tuples(st.just("undo"), st.integers(0, 7))), min_size=6, max_size=9)


def examples(count):
    checks = [HealthCheck.function_scoped_fixture, HealthCheck.differing_executors]
    return settings(max_examples=count, suppress_health_check=checks)


BACK = st.sampled_from([0, 0, 1, 2, 3, 5, 9])
QUOTE_DAYS = [DAYS[0] + dt.timedelta(days) for days in range(40)]


def some_quotes(seed):
    """Each date has a history of its own, so one example tries many."""
    chance = random.Random(seed)
    return {name: chance.randint(1, 2) for name in itertools.product(QUOTE_DAYS, "ab") if chance.random() < 0.6}


QUOTES = st.integers(0, 10**6).map(some_quotes)
ONE, THREE, ENDS = (DAYS[0], "a"), {(day, "a"): 1 for day in DAYS}, {(day, "a"): 1 for day in DAYS[::2]}


@examples(6)
@given(
    steps(
        st.tuples(st.just("import"), QUOTES, BACK),
        st.tuples(st.just("download"), QUOTES),
        st.tuples(st.just("withdraw"), st.sampled_from(DAYS)),
    )
)
@example([("import", {ONE: 1}, 0), ("undo", 0), ("import", {ONE: 2}, 2), ("import", {ONE: 1}, 1), ("undo", 0)])
@example([("download", {ONE: 1}), ("download", {ONE: 1}), ("import", {ONE: 2}, 2), ("undo", 0), ("undo", 1)])
@example([("import", THREE, 0), ("withdraw", DAYS[1]), ("download", ENDS), ("download", THREE)])
def test_d1_d2_quotes_agree_with_a_replay(play, sequence):
    play.begin()
    key = f"SERIES/{play.name}"

    def text(says):
        return "date,key,source,value\n" + "".join(f"{day},{key},{by},{n}\n" for (day, by), n in says.items())

    with play.workspace.database.in_use():
        for kind, given_, *more in sequence:
            if kind == "import":
                play.import_(text(given_), given_, *more)
            elif kind == "download":
                play.download(text(given_), given_)
            elif kind == "undo":
                play.undo(given_)
            elif gone := {name: None for name in replay(play.events, play.cutoff()) if name[0] == given_}:
                play.now += HOUR
                play.workspace.withdraw(key, date=given_)
                play.note(says=gone)
        winners = {}
        for cutoff in play.cutoffs():
            # Among sources of one rank, the value that came last wins; in a tie, the first source by name.
            held = sorted(sorted(replay(play.events, cutoff).items(), reverse=True), key=lambda pair: pair[1][1])
            winners = {day: (source, value) for (day, source), (value, _) in held}
            read = play.view(cutoff).quote_table([key], DAYS[0], QUOTE_DAYS[-1], None).quotes.to_frame()
            assert {row.date.date(): (row.source, row.value) for row in read.itertuples()} == winners, cutoff
    shown = play.workspace.sql("SELECT * FROM quotes WHERE key = ?", [key])
    assert {row.date.date(): (row.source, row.value) for row in shown.itertuples()} == winners


TERMS = st.fixed_dictionaries(
    {},
    optional={"coupon": st.integers(1, 2), "outstanding": st.integers(1, 2), "call_date": st.sampled_from(["", "x"])},
)


@examples(4)
@given(steps(*[st.tuples(st.just("import"), TERMS, BACK)] * 2))
def test_d1_d2_bonds_agree_with_a_replay(play, sequence):
    play.begin()

    def expected(cutoff):
        held = {name: value for name, (value, _) in replay(play.events, cutoff).items()}
        call = "call_date x" if held.get("call_date") else None
        return [(held["coupon"] / 100, held.get("outstanding"), call)] if "coupon" in held else []

    with play.workspace.database.in_use():
        for kind, given_, *more in sequence:
            if kind == "undo":
                play.undo(given_)
                continue
            known_then = expected(Cutoff(play.now + (1 - more[0]) * HOUR, 10**9))
            says = {"record_days": 1} | ({} if known_then else {"coupon": 1}) | given_
            whole = {"currency": "PLN", "kind": "fixed", "frequency": 1, "maturity": "2030-01-25"}
            row = {"id": play.name} | says | (whole if "coupon" in says else {})
            play.import_(f"{','.join(row)}\n{','.join(map(str, row.values()))}", says, *more)
        for cutoff in play.cutoffs():
            terms = play.view(cutoff).bonds.get(play.name)
            assert ([(terms.coupon, terms.outstanding, terms.unused_terms)] if terms else []) == expected(cutoff), (
                cutoff
            )
    shown = play.workspace.sql("SELECT coupon, outstanding, unused_terms FROM bonds WHERE id = ?", [play.name])
    assert [tuple(row) for row in shown.astype(object).where(shown.notna(), None).values] == expected(play.cutoff())


BOOK = st.tuples(st.sampled_from([None, *DAYS[1:]]), st.sampled_from([(), (1,), (1,), (2, 3)]))


@examples(4)
@given(steps(*[st.tuples(st.just("import"), BOOK.filter(any), BACK)] * 2))
def test_d1_d2_books_agree_with_a_replay(play, sequence):
    play.begin()

    def expected(cutoff, day):
        books = replay(play.events, cutoff)
        dates = [as_of for as_of in (None, *DAYS) if as_of in books and (as_of or day) <= day]
        return list(books[dates[-1]][0]) if dates else []

    with play.workspace.database.in_use():
        for kind, given_, *more in sequence:
            if kind == "undo":
                play.undo(given_)
            else:
                text = "id,type,notional,bond\n" + "".join(f"t{n},bond,{n},B\n" for n in given_[1])
                play.import_(text, dict([given_]), *more, as_of=given_[0], portfolio=play.name)
        for cutoff in play.cutoffs():
            view = play.view(cutoff)
            for day in DAYS:
                held = view.holding(play.name, day)
                assert [trade.notional for trade in (held.trades if held else ())] == expected(cutoff, day), cutoff
    shown = play.workspace.sql("SELECT notional FROM trades WHERE portfolio = ? ORDER BY 1", [play.name])
    assert shown["notional"].tolist() == expected(play.cutoff(), DAYS[-1])
