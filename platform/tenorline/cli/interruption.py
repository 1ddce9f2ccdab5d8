"""Ctrl-C ends every command in the same way."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130


@contextmanager
def explained_interruption() -> Iterator[None]:
    """The signal itself is noted, as compiled libraries turn KeyboardInterrupt into errors of their own."""
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ours = usual and threading.current_thread() is threading.main_thread()
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except BaseException as error:
        status = error.code if isinstance(error, SystemExit) else 1
        if not (status and (pressed or status == INTERRUPTED or isinstance(error, KeyboardInterrupt))):
            raise
        print("Interrupted. Finished work is kept: give the same command again to go on.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
