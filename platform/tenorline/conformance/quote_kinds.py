"""Checks of kinds of quote."""

import numpy as np

from tenorline.conformance import lab
from tenorline.conformance.common import Checks, require, require_close
from tenorline.extend import Document
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.reading import read
from tenorline.market import PER_UNIT, QuoteKind, QuoteSet, kind_of, standard_key
from tenorline.market.checks.quotes import screen
from tenorline.market.convention_book import ConventionBook
from tenorline.registry.discovery import Registry, active_registry


def checks(kind: QuoteKind, registry: Registry) -> Checks[QuoteKind]:
    """Each check, with its subject."""
    for check in (example_is_a_standard_key, example_imports_in_its_unit, conventions_exist, bump_is_a_small_move):
        yield check, kind


def _usual_value(kind: QuoteKind) -> float:
    """In the stored unit."""
    if kind.plausible:
        return sum(kind.plausible) / 2
    return 0.02 if kind.is_rate else 98.0


def example_is_a_standard_key(kind: QuoteKind) -> None:
    """Its example is a key of its kind, spelt as it would be stored."""
    require(kind_of(kind.example) == kind.name, f"Its example must begin with {kind.name}/.")
    require((key := standard_key(kind.example)) == kind.example, f"Its example would be stored as {key}.")


def example_imports_in_its_unit(kind: QuoteKind) -> None:
    """A usual value in a file's unit arrives in the stored one, and is not doubted."""
    day, value = lab.POSITIVE_DAYS[0], _usual_value(kind)
    text = f"date,key,value\n{day},{kind.example},{value * PER_UNIT.get(kind.unit, 1):.12f}"
    imported = read(Document("quotes.csv", text.encode()), ImportOptions())
    require(len(imported.quotes) == 1, "A file of its example is refused.")
    require_close(imported.quotes[0]["value"], [value], 1e-10, "the imported value")
    if kind.plausible:
        doubts = screen(QuoteSet.of(day, {kind.example: value}), {}).findings(np.arange(1))
        require(not doubts, f"The middle of its plausible range is doubted: {doubts}")


def conventions_exist(kind: QuoteKind) -> None:
    """Some market plugin defines each convention that its example names."""
    book = ConventionBook({}, active_registry())
    unknown = [name for name in kind.convention_names(kind.example) if book.find(name) is None]
    require(not unknown, f"Its example names {', '.join(unknown)}, which no market plugin defines.")


def bump_is_a_small_move(kind: QuoteKind) -> None:
    """Its bump is at most a quarter of its plausible range."""
    lowest, highest = kind.plausible or (-_usual_value(kind), _usual_value(kind))
    fault = "Give the bump in the stored unit, where 1 bp is 0.0001, and `plausible` as (lowest, highest)."
    require(abs(kind.bump) <= (highest - lowest) / 4, fault)
