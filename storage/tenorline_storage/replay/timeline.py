"""The order of imports, and when each was withdrawn."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import func, select

from tenorline_storage import tables
from tenorline_storage.database import Cutoff, Session


@dataclass(frozen=True)
class Event:
    """An import. `undoes` marks the withdrawal of another, which states nothing itself."""

    import_id: int
    known_at: dt.datetime
    origin: str | None
    withdrawn_at: dt.datetime | None
    undoes: bool

    @property
    def order(self) -> tuple[dt.datetime, int]:
        return self.known_at, self.import_id

    def counts_at(self, moment: dt.datetime) -> bool:
        return self.known_at <= moment and (self.withdrawn_at is None or moment < self.withdrawn_at)

    def stated(self, known_at: dt.datetime) -> bool:
        """Whether its version of this moment is its own statement, and not the outcome of a replay."""
        return not self.undoes and known_at == self.known_at


def events(session: Session) -> dict[int, Event]:
    """Every import, by its id."""
    log = tables.imports.c
    rows = session.rows(select(log.import_id, log.known_at, log.origin))
    known_at, undone = {row.import_id: row.known_at for row in rows}, dict(session.rows(select(tables.withdrawals)))
    withdrawn_at = {target: known_at[withdrawal] for withdrawal, target in undone.items()}
    return {
        number: Event(number, moment, origin, withdrawn_at.get(number), number in undone)
        for number, moment, origin in rows
    }


def is_back_dated(session: Session, stamp: Cutoff) -> bool:
    """Whether some import became known later than this one."""
    return (session.scalar(select(func.max(tables.imports.c.known_at))) or stamp.known_at) > stamp.known_at


def moments(stamp: Cutoff, stating: Iterable[Event], versions: Iterable[dt.datetime]) -> list[dt.datetime]:
    """From the stamp on, those at which the replay or the stored versions can change."""
    of_events = {moment for event in stating for moment in (event.known_at, event.withdrawn_at) if moment}
    return sorted(moment for moment in {*of_events, *versions} if moment >= stamp.known_at)
