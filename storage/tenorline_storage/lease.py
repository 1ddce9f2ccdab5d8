"""Keeps a DuckDB file open across transactions that follow each other closely, as opening costs more than most do."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection

LEASE_SECONDS = 1.0
# Between two leases, so that a waiting program gets its turn.
PAUSE_SECONDS = 0.05
KNOCK_SECONDS = 5.0


class Knock:
    """An empty file that tells viewers that a program waits. DuckDB has no queue, so they could keep it out for ever.

    It counts only while it is renewed, so one that a killed program left behind does no harm.
    """

    def __init__(self, store: Path) -> None:
        self._path, self._is_ours = store.with_name(f".{store.name}.waiting"), False

    def __enter__(self) -> "Knock":
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_ours:
            with suppress(OSError):
                self._path.unlink()

    def again(self) -> None:
        self._is_ours = True
        with suppress(OSError):  # a reader may have no right to write in the folder
            self._path.touch()

    def is_heard(self) -> bool:
        with suppress(OSError):
            return abs(time.time() - self._path.stat().st_mtime) < KNOCK_SECONDS
        return False


class Lease:
    """An idle connection holds the file. A timer closes it, even if this process is busy computing."""

    def __init__(self, connect: Callable[[bool], Connection]) -> None:
        self._connect, self._guard = connect, threading.RLock()
        self._idle: tuple[Connection, threading.Timer] | None = None
        self._spare: Connection | None = None  # that of the last transaction, for the next in the same lease
        self._writable, self._users, self._resume_at = False, 0, 0.0

    @property
    def is_held(self) -> bool:
        return self._idle is not None

    @contextmanager
    def allowed(self) -> Iterator[None]:
        with self._guard:
            self._users += 1
        try:
            yield
        finally:
            with self._guard:
                self._users -= 1
                if not self._users:
                    self.end()

    @contextmanager
    def connection(self, write: bool) -> Iterator[Connection]:
        with self._guard:
            if write and not self._writable:
                self.end()
            if self._users and self._idle is None:
                time.sleep(max(self._resume_at - time.monotonic(), 0))
                self._idle, self._writable = (self._connect(write), threading.Timer(LEASE_SECONDS, self._expire)), write
                self._idle[1].daemon = True
                self._idle[1].start()
            lease, connection, self._spare = self._idle, self._spare or self._connect(write or self._writable), None
        try:
            with ExitStack() as closing:
                yield closing.enter_context(connection)
                with self._guard:
                    if lease and lease is self._idle and self._spare is None:
                        self._spare = connection
                        closing.pop_all()
        finally:
            if self._users and self._idle is None:  # it ran out during the transaction
                self._expire()

    def _expire(self) -> None:
        with self._guard:
            self.end()
            self._resume_at = time.monotonic() + PAUSE_SECONDS

    def end(self) -> None:
        with self._guard:
            idle, self._idle, self._writable = self._idle, None, False
            spare, self._spare = self._spare, None
            if spare:
                spare.close()
            if idle:
                idle[1].cancel()
                idle[0].close()
