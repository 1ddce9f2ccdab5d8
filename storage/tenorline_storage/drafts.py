"""Folders in which files are made before they take their place, so that no half-written one is ever seen."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX, _IN_USE = ".tenorline-draft-", ".in-use"


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """Its lock ends with the process, by which a later one knows that the folder is abandoned."""
    sweep(parent)
    while True:
        folder = Path(tempfile.mkdtemp(dir=parent, prefix=_PREFIX))
        try:
            with FileLock(folder / _IN_USE):
                if (folder / _IN_USE).exists():  # else it was swept just before it was locked
                    yield folder
                    return
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def sweep(parent: Path) -> None:
    """Removes the drafts of processes that were killed."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError), FileLock(folder / _IN_USE, timeout=0):  # Timeout is an OSError
            shutil.rmtree(folder)


def flush(path: Path) -> None:
    """To the disk: a file before it gets its name, and its folder after."""
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file)
        return
    with suppress(OSError):  # not every system can do so for a folder
        handle = os.open(path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def publish(draft: Path, target: Path) -> Path:
    """Puts a finished draft in the target's place, in one step that outlasts a crash."""
    flush(draft)
    draft.replace(target)
    flush(target.parent)
    return target
