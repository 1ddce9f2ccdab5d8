"""Any container to grids of cells: gzip, zip, delimited text, workbooks and Parquet."""

import csv
import gzip
import io
import re
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from tenorline._support.text import decoded_as
from tenorline.errors import InputError, suggest
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.containers.clean_csv import clean_cells
from tenorline.importing.containers.frames import FrameDocument, with_numbers

MOST_UNPACKED_BYTES = 2**30
MOST_COLUMNS = 5000
MOST_CELLS = 200_000_000
MOST_MEMBERS = 5000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = ",;\t|"
_CELLS_AT_ONCE = 500_000
# Takes a file's first rows, and gives the places of the columns to keep.
ColumnChoice = Callable[[np.ndarray], list[int]]


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` holds text, numbers and dates, with "" where there is nothing. Its first row is row 1 of the file.

    A delimited text has a `separator`, and the `encoding` in which it was read.
    """

    name: str
    cells: np.ndarray
    title: str = ""
    separator: str = ""
    encoding: str = ""

    def text(self, row: int) -> list[str]:
        """A row's cells as stripped texts. `row` counts from 0."""
        return [str(cell).strip() for cell in self.cells[row]]


def _too_large(name: str) -> InputError:
    return InputError(f"{name} unpacks to more than {MOST_UNPACKED_BYTES // 2**20} MB. Split it, say by year.")


def _gunzipped(document: Document) -> Document:
    """The stream is measured before it is kept, so that an oversized one costs no memory."""
    with gzip.GzipFile(fileobj=io.BytesIO(document.content)) as stream:
        while stream.read(2**22):
            if stream.tell() > MOST_UNPACKED_BYTES:
                raise _too_large(document.name)
    return Document(document.name, gzip.decompress(document.content))


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """No more is inflated than the archive's list states, which a damaged one may understate."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def unpacked(document: Document, depth: int = 0) -> Iterator[Document]:
    """The files inside archives, or else the file itself."""
    name, content = document.name, document.content
    try:
        if content.startswith(b"\x1f\x8b"):
            inner = [_gunzipped(document)]
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(file.file_size for file in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise _too_large(name)
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                yield document
                return
            members = [file for file in archive.infolist() if not file.is_dir() and not _is_litter(file.filename)]
            if not 0 < len(members) <= MOST_MEMBERS:
                raise InputError(f"{name} holds {len(members)} files. An archive may hold 1 to {MOST_MEMBERS}.")
            inner = [Document(f"{name}/{file.filename}", _member(archive, file)) for file in members]
        else:
            yield document
            return
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{name} is a damaged or locked archive ({error}). Get a whole copy of it.") from None
    if depth >= 2:
        raise InputError(f"{name} holds archives within archives. Unpack it first.")
    room = MOST_UNPACKED_BYTES
    for file in (nested for member in inner for nested in unpacked(member, depth + 1)):
        room -= len(file.content)
        if room < 0:
            raise _too_large(name)
        yield file


def _is_litter(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)


def is_binary(document: Document) -> bool:
    """Whether it begins as a workbook or a Parquet file does."""
    return document.content.startswith((b"PK", _OLD_EXCEL, b"PAR1"))


def sheets_of(document: Document, options: ImportOptions, keep: ColumnChoice | None = None) -> list[Sheet]:
    """A workbook's sheets that are not empty, or the one grid of any other file.

    A delimited text may come with only the columns to `keep`, so that the others take no memory.
    """
    if document.content.startswith(b"PAR1"):
        return [_parquet(document)]
    if is_binary(document):
        return _workbook(document, options.sheet)
    usual = not (options.encoding or options.separator or options.decimal or options.columns)
    if usual and (cells := clean_cells(document.content)) is not None:
        _check_size(document.name, *cells.shape)
        return [Sheet(document.name, cells, separator=",")]
    encoding = "utf-8" if isinstance(document, FrameDocument) else options.encoding
    text, encoding = decoded_as(document.content, document.name, encoding)
    if not text.strip():
        raise InputError(f"{document.name} is empty. Check the export or download that made it.")
    if isinstance(document, FrameDocument) and document.numbers.any():
        sheet = _delimited(document.name, text, ",")
        return [replace(sheet, cells=with_numbers(sheet.cells, document.numbers))]
    sheet = _delimited(document.name, text, {"tab": "\t"}.get(options.separator or "", options.separator), keep)
    return [replace(sheet, encoding=encoding)]


def _check_size(name: str, rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has over {MOST_COLUMNS:,} columns. Save it long, as date,key,value.")
    if rows * columns > MOST_CELLS:
        raise InputError(f"{name} has over {MOST_CELLS:,} cells. Split it, say by year.")


def grid(name: str, rows: Sequence[Sequence[object]], title: str = "") -> Sheet:
    """Rows of any lengths as a sheet, filled up with ""."""
    width = max(map(len, rows), default=0)
    _check_size(name, len(rows), width)
    cells = np.full((len(rows), width), "", object)
    for number, row in enumerate(rows):
        cells[number, : len(row)] = row
    return Sheet(name, cells, title)


def _workbook(document: Document, wanted: str | None) -> list[Sheet]:
    from tenorline.importing.containers.workbooks import workbook_rows

    books = workbook_rows(document, _check_size)
    if wanted is not None and wanted not in books:
        raise InputError(f"{document.name} has no sheet '{wanted}'. {suggest(wanted, books)}")
    return [
        grid(f"{document.name} [{title}]" if len(books) > 1 else document.name, rows, title)
        for title, rows in books.items()
        if wanted in (None, title) and rows
    ]


def _parquet(document: Document) -> Sheet:
    import duckdb

    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as connection:
        path = Path(folder) / "table.parquet"
        path.write_bytes(document.content)
        try:
            table = connection.read_parquet(str(path))
            _check_size(document.name, *table.shape)
            texts = table.project("COLUMNS(*)::VARCHAR")  # as text, a 4-byte 0.1 stays 0.1
            sizes = texts.aggregate("coalesce(sum(strlen(COLUMNS(*))), 0)").fetchall()[0]
            if sum(sizes) > MOST_UNPACKED_BYTES:
                raise _too_large(document.name)
            frame = texts.df()
            fractional = [kind.id in ("float", "double", "decimal") for kind in table.types]
        except duckdb.Error:
            raise InputError(f"{document.name} is a damaged Parquet file. Get a whole copy of it.") from None
    cells = np.vstack([np.array(frame.columns, object), frame.to_numpy(object, na_value="")])
    cells = with_numbers(cells, np.tile(fractional, (len(frame), 1)))
    return Sheet(document.name, cells[:, frame.columns != "__index_level_0__"])


def _widths(lines: list[str], separator: str) -> list[int]:
    try:
        return [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")]
    except csv.Error:
        return [line.count(separator) + 1 for line in lines]


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines into equally many cells. Decimal commas leave the heading out, and lose."""

    def score(separator: str) -> tuple[int, bool]:
        counts = Counter(width for width in _widths(lines, separator) if width > 1)
        return max(counts.values(), default=0), separator != ","

    best = max(_SEPARATORS, key=score)
    return best if score(best)[0] else " "


def _delimited(name: str, text: str, separator: str | None, keep: ColumnChoice | None = None) -> Sheet:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if stated := re.match(r'"?sep=(.)"?\n', text):
        separator, text = separator or stated[1], text[stated.end() - 1 :]
    lines = text[:1_000_000].split("\n", 200)[:200]
    separator = separator or _separator(lines)
    width = max(_widths(lines, separator))
    _check_size(name, text.count("\n"), width)
    padded = separator != "\t"
    try:
        reading = partial(
            pd.read_csv,
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=padded,
        )
        if keep is None:
            return Sheet(name, reading().to_numpy(object), separator=separator)
        blocks = (frame.to_numpy(object) for frame in reading(chunksize=max(_CELLS_AT_ONCE // width, 200)))
        places = keep(first := next(blocks))
        return Sheet(name, np.vstack([block[:, places] for block in chain([first], blocks)]), separator=separator)
    except pd.errors.ParserError:  # a later row is wider, or a quote is never closed
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=padded, strict=True)
        rows: list[list[str]] = []
        try:
            rows.extend(reader)
        except csv.Error as error:
            raise InputError(f'{name}, row {len(rows) + 1}: {error}. Look for a " that is never closed.') from None
        return replace(grid(name, rows), separator=separator)
