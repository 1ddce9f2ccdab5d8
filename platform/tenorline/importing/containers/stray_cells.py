"""Refuses a workbook that a far stray cell stretches. Its reader would allocate every empty cell on the way."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from tenorline.errors import InputError
from tenorline.extend import Document

MOST_EMPTY_CELLS = 5_000_000
MOST_EMPTY_PER_FILLED = 20
_CHUNK_BYTES = 2**22
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c (?:[^<>]*? )??r=["']([A-Z]{1,3})([0-9]{1,7})["'][^<>]*(?<!/)>(?!</)""")


def check_stray_cells(document: Document) -> None:
    """For xlsx. A sheet of an xls file cannot be large enough to matter."""
    if not document.content.startswith(b"PK"):
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(document.content))
        sheets = [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]
        extents = [_extent(archive.open(name)) for name in sheets]
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError):
        return  # the reader says what is wrong with it
    filled = sum(count for *_, count in extents)
    if sum(area for area, *_ in extents) - filled > max(MOST_EMPTY_CELLS, MOST_EMPTY_PER_FILLED * filled):
        _, column, row, _ = max(extents)
        raise InputError(
            f"{document.name} has too many cells, nearly all empty: a sheet reaches column {column} and row {row}. "
            "Clear any stray one far from the table."
        )


def _extent(sheet: IO[bytes]) -> tuple[int, str, int, int]:
    """The area from A1 that holds every filled cell, its last column and row, and the number of filled cells."""
    columns, last_row, count = {b""}, 0, 0
    for cells in map(_FILLED_CELL.findall, _chunks(sheet)):
        columns.update(column for column, _ in cells)
        last_row, count = max([last_row, *map(int, {row for _, row in cells})]), count + len(cells)
    last_column = max(columns, key=lambda letters: (len(letters), letters)).decode()
    width = sum(26**place * (ord(letter) - 64) for place, letter in enumerate(reversed(last_column)))
    return width * last_row, last_column, last_row, count


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Pieces of XML that cut no tag in two."""
    rest = b""
    while chunk := stream.read(_CHUNK_BYTES):
        whole, bracket, tail = (rest + chunk).rpartition(b"<")
        rest = (bracket + tail)[:_CHUNK_BYTES]
        yield whole
    yield rest
