"""When the store is read: by one page at a time, and never while a writer waits."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tenorline_storage.database import Busy

QUEUE_SECONDS = 60.0
BUSY_SECONDS = 1.0


class Turns:
    """Pages that overlapped would never let go of a DuckDB file, nor could a user's query open it sealed."""

    def __init__(self) -> None:
        self._lock, self._busy_until = threading.Lock(), 0.0

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Raises `Busy`. Once one page has waited for a writer in vain, those behind it are told at once."""
        if not self._lock.acquire(timeout=QUEUE_SECONDS):
            raise Busy
        try:
            if time.monotonic() < self._busy_until:
                raise Busy
            try:
                yield
            except Busy:
                self._busy_until = time.monotonic() + BUSY_SECONDS
                raise
        finally:
            self._lock.release()
