"""Checks of sources, and of the formats that read publishers' files."""

from tenorline.conformance import lab
from tenorline.conformance.common import Checks, Declared, require
from tenorline.conformance.lab import InLab
from tenorline.extend import Document, FetchRequest, NativeRows, ReadsFiles
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.publishers import LazyFile
from tenorline.registry.discovery import Registry

_OTHER_FILES = (
    "date,key,value\n2024-06-14,FX/EURPLN,4.3",
    "DATE,KEY,VALUE\n2024-06-14,FX/EURPLN,4.3",
    "Date,ZERO/X/1Y,ZERO/X/2Y\n2024-06-14,4,5",
    "id,currency,kind,coupon,frequency,maturity\nA,PLN,fixed,5,1,2030-01-25",
    "portfolio,id,type,notional,bond\nbook,1,bond,100,A",
    "<html><title>503 Service Unavailable</title></html>",
    '{"message": "Too many requests"}',
    "[]",
    "one line",
)


def source_checks(plugin: object, registry: Registry) -> Checks[InLab]:
    """Only a source that declares `examples` is fetched from, so that no check reaches a network unasked."""
    chosen = [] if Declared.by(plugin).examples is None else [documents_import]
    if isinstance(plugin, ReadsFiles):
        chosen += [samples_import, declines_other_files]
    return InLab.checks(plugin, registry, chosen)


def samples_import(subject: InLab) -> None:
    """Each sample gives rows, the same twice, which the importer accepts."""
    for sample in Declared.by(subject.plugin).samples:
        first, second = (subject.plugin.read(LazyFile(sample, ImportOptions(**sample.options))) for _ in range(2))
        require(isinstance(first, NativeRows), f"It must give NativeRows for its sample {sample.name}.")
        require(first.quotes or first.bonds, f"It finds nothing in its sample {sample.name}.")
        require(repr(first) == repr(second), "The same file gives other rows the second time.")
        lab.import_into(subject.planner.known.database, [sample])


def declines_other_files(subject: InLab) -> None:
    """Native files, web pages and error replies are left to others."""
    for text in _OTHER_FILES:
        rows = subject.plugin.read(LazyFile(Document("file.csv", text.encode()), ImportOptions()))
        require(rows is None, f"It must return None for a file that is not its own, such as {text!r}.")


def documents_import(subject: InLab) -> None:
    """Each example fetches files, the same twice, which the importer accepts."""
    view = subject.planner.known
    (view.config.folder / "inbox").mkdir()
    (view.config.folder / "inbox" / "quotes.csv").write_text("date,key,value\n2024-06-14,SERIES/LAB,1")
    request = FetchRequest(lab.POSITIVE_DAYS[0], lab.POSITIVE_DAYS[-1], view.config.folder)
    for example in subject.plugin.examples:
        first, second = (list(subject.plugin.fetch(subject.plugin.Settings(**example), request)) for _ in range(2))
        require(first and all(isinstance(document, Document) for document in first), "It must yield Documents.")
        require(first == second, "The same request gives other documents the second time.")
        lab.import_into(view.database, first)
