"""Commands in forked processes, which can be harmed at chosen points. A fork saves the seconds that imports take."""

import contextlib
import gc
import itertools
import os
import re
import resource
import signal
import sys
import tempfile
import threading
import time
import traceback

from sqlalchemy import Engine, Pool, event

from support import Done
from tenorline.cli import main

PATIENCE = 120
_FILE_OPERATIONS = {"os.link", "os.rename", "os.mkdir", "os.rmdir", "shutil.rmtree", "subprocess.Popen"}
_CHANGE = re.compile(r"\s*(INSERT|CREATE|DROP|ALTER|UPDATE|DELETE)\s+\w+\s+\w+")


class Child:
    """`work` is a command's words or a function. It leads a process group, as a terminal's job does."""

    def __init__(self, folder, work, prepare=lambda: None):
        self._streams = [tempfile.TemporaryFile() for _ in range(2)]  # noqa: SIM115
        self._status, self.pid = None, os.fork()
        if self.pid == 0:
            self._live(folder, work, prepare)

    def _live(self, folder, work, prepare):
        code = 0
        try:
            gc.freeze()  # the parent's connections are not ours to close
            # Under a limit on file size, Python would cache half a module, and break every later import of it.
            sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
            os.setsid()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for number, stream in enumerate(self._streams, 1):
                os.dup2(stream.fileno(), number)
            sys.stdout, sys.stderr = (os.fdopen(n, "w", 1, "utf-8", closefd=False) for n in (1, 2))
            sys.unraisablehook, threading.excepthook = sys.__unraisablehook__, threading.__excepthook__
            sys.modules["logging"].root.handlers.clear()  # pytest's would hide what a user sees
            prepare()
            work() if callable(work) else main(["-w", str(folder), *map(str, work)])
        except SystemExit as exit_:
            code = int(exit_.code or 0)
        except BaseException:
            code = 99
            traceback.print_exc()
        finally:
            os._exit(code)

    def running(self):
        if self._status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status is None

    def signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def printed(self):
        return [os.pread(stream.fileno(), 1 << 20, 0).decode() for stream in self._streams]

    def wait(self):
        try:
            until(lambda: not self.running())
            return Done(self._status, *self.printed())
        finally:
            self.__exit__()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.running():
            os.kill(self.pid, signal.SIGKILL)
            self.signal(signal.SIGKILL)
            self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


def until(condition, pause=0.005):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)


def _at_every_point(act):
    """Calls `act` before each statement that changes data, around commits and closes, and before file operations."""
    changed = []

    def statement(connection, cursor, text, *_):
        if "pg_advisory_xact_lock" in text:  # rows go to PostgreSQL by COPY, which is not seen here
            changed.append(True)
        if match := _CHANGE.match(text):
            changed.append(True)
            act(match[0].strip())

    def audit(name, arguments):
        if name in _FILE_OPERATIONS and "pycache" not in str(arguments[0]):
            act(name)

    def after_commit(*_):
        if changed and threading.current_thread() is threading.main_thread():
            changed.clear()
            act("after commit")

    event.listen(Engine, "before_cursor_execute", statement)
    event.listen(Engine, "commit", lambda _: changed and act("commit"))
    event.listen(Pool, "reset", after_commit)
    sys.addaudithook(audit)
    from tenorline.jobs.planning import planner

    planner.SECONDS_A_BATCH = 1e6  # the same batches however busy the machine is


def points_of(folder, words):
    """Gives the command undisturbed, and names the points that it passed."""
    done = Child(folder, words, lambda: _at_every_point(lambda name: print(f"point {name}"))).wait()
    assert done.code == 0, done.err
    return re.findall("^point (.*)", done.out, re.M)


def signal_at(kind, count, number=signal.SIGKILL):
    """At a point whose name starts with `kind`, once `count` such have been passed."""
    passed = itertools.count()
    return lambda: _at_every_point(
        lambda name: name.startswith(kind) and next(passed) == count and os.killpg(0, number)
    )


def file_limit(size, fatal=False):
    """No file can grow beyond `size`. If `fatal`, the write that tries is cut short and the process dies in it."""

    def prepare():
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fatal else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return prepare
