"""Turns what a file says into new versions: what differs from what was known. Repeats are only noted."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from tenorline._support import clock
from tenorline.errors import InputError, name_some
from tenorline.extend.import_options import ImportOptions
from tenorline.importing.checks.quotes import JUMP_DAYS, doubts, near_twins
from tenorline.importing.findings import Findings
from tenorline.importing.holdings import TRADE_FIELDS, Book, Books, BookWriter
from tenorline.instruments import Bond
from tenorline.market import quote_kind
from tenorline.market.stored_bonds import bond_terms
from tenorline_storage import Cutoff, Session, inputs, tables
from tenorline_storage.replay import bonds as replayed_bonds
from tenorline_storage.replay import books as replayed_books
from tenorline_storage.replay import quotes as replayed_quotes
from tenorline_storage.replay import timeline
from tenorline_storage.replay.bonds import FIELDS, amended, unused_terms

_QUOTE_NUMBERS = ["value", "bid", "ask", "volume"]
_FORMS = {
    "margin": "Give a floating bond's margin with its unit, as in 5 bp or 1.5%.",
    "amortisation": "Give coupon dates, each with the % of the face then left, as in 2027-06-15=80 2028-06-15=50.",
    "coupon_steps": "Give coupon dates, each with the rate in % from then on, as in 2027-06-15=4.5 2029-06-15=5.",
}


@dataclass(frozen=True)
class Change:
    """How many rows of one kind a file had, and how many of them were new or revised."""

    read: int = 0
    new: int = 0
    revised: int = 0


class VersionWriter:
    """Writes the bonds, quotes and trades of one file."""

    def __init__(
        self,
        session: Session,
        findings: Findings,
        options: ImportOptions,
        cutoff: Cutoff,
        origin: str | None = None,
        is_download: bool = False,
    ) -> None:
        """`cutoff` names the import that is being written, and `origin` the source that supplied it."""
        self.origin, self.is_download, self._written = origin, is_download, list[tuple[BookWriter, Books]]()
        self.session, self.findings, self.options, self.cutoff = session, findings, options, cutoff
        self._stamp = {"withdrawn": False, "known_at": cutoff.known_at, "import_id": cutoff.last_import_id}

    def quotes(self) -> Change:
        """Stores those that differ from what was known, and warns of those that look wrong."""
        frames = [frame for frame in self.findings.quotes if len(frame)]
        if not frames:
            return Change()
        frame = self._without_repeats(self._joined(frames), [part.attrs["sheet"] for part in frames])
        if self.findings.problems:
            return Change()
        read, frame = len(frame), self._without_revisions(frame)
        if frame.empty:
            return Change(read)
        first = frame["date"].min().date()
        keys = list(frame["key"].cat.categories)
        days_before = first - dt.timedelta(JUMP_DAYS), first - dt.timedelta(1)
        earlier = inputs.quotes(self.session, self.cutoff, keys, *days_before)
        indexed = [f"BOND/{bond['id']}" for bond in self.findings.bonds if bond.get("kind") == "indexed"]
        warnings = doubts(frame, earlier, self.findings.has_known_units, indexed)
        self.findings.warnings += [f"{self.findings.name}: {doubt}" for doubt in warnings]
        return Change(read, *inputs.add_changed_quotes(self.session, frame, self.cutoff, self.is_download))

    def _without_revisions(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Contracts on a price index keep its first published figure."""
        if not (keys := [key for key in frame["key"].cat.categories if key and quote_kind(key).first_published]):
            return frame
        known = inputs.quotes(self.session, self.cutoff, keys, frame["date"].min().date(), frame["date"].max().date())

        def identities(rows: pd.DataFrame) -> pd.Index:
            return pd.MultiIndex.from_arrays(
                [
                    rows["date"].to_numpy("datetime64[D]").astype(str),
                    rows["key"].astype(str),
                    rows["source"].astype(str),
                ]
            )

        stored = known["value"].set_axis(identities(known)).reindex(identities(frame)).to_numpy(float)
        is_revised = ~np.isnan(stored) & (stored != frame["value"].to_numpy(float))
        if is_revised.any():
            named = name_some(f"{row.key} of {row.date:%Y-%m}" for row in frame[is_revised].itertuples())
            self.findings.warnings.append(
                f"{self.findings.name}: the first published figure stands, so the new value of {named} is left out. "
                "To correct a slip or to change the base, withdraw the stored levels first."
            )
        return frame[~is_revised]

    def _joined(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """One frame, with each key in the letter case in which it was first stored."""
        frame = pd.concat([part.assign(part=n) for n, part in enumerate(frames)], ignore_index=True)
        keys, frame["source"] = (union_categoricals([part[name] for part in frames]) for name in ("key", "source"))
        bond_keys = [f"BOND/{bond['id']}" for bond in inputs.bonds(self.session, self.cutoff)]
        spelling = {key.upper(): key for key in (*bond_keys, *inputs.quote_keys(self.session))}
        names = np.array([spelling.setdefault(key.upper(), key) for key in keys.categories], object)
        distinct, merged = np.unique(names, return_inverse=True)
        frame["key"] = pd.Categorical.from_codes(merged[keys.codes], pd.Index(distinct, dtype=object))
        return frame

    def _without_repeats(self, frame: pd.DataFrame, sheets: Sequence[str]) -> pd.DataFrame:
        days = frame["date"].to_numpy("datetime64[D]").astype(np.int64)
        keys, sources = frame["key"].cat, frame["source"].cat
        series = keys.codes.to_numpy(np.int64) * len(sources.categories) + sources.codes
        identity = pd.Series(series * 2**20 + days)
        if (np.diff(np.sort(identity)) != 0).all():
            return frame
        repeated = identity.duplicated(keep="last" if self.options.duplicates == "last" else "first")
        if self.options.duplicates == "refuse":
            twins = frame[repeated]
            firsts = frame[~repeated].set_index(identity[~repeated]).loc[identity[repeated]]
            same = np.isclose(twins[_QUOTE_NUMBERS], firsts[_QUOTE_NUMBERS], 0, 0, equal_nan=True).all(1)
            for twin, first in zip(twins[~same].itertuples(), firsts[~same].itertuples(), strict=True):
                elsewhere = f" of {sheets[first.part]}" if first.part != twin.part else ""
                why = (
                    f"{twin.key} on {twin.date:%Y-%m-%d} differs from row {first.row}{elsewhere}. "
                    "Delete one, or give --duplicates first or --duplicates last."
                )
                self.findings.refuse(sheets[twin.part], [twin.row], why)
        return frame[~repeated]

    def bonds(self) -> Change:
        """Merges each row into the bond's known terms, and stores the bonds that this changes."""
        if not self.findings.bonds:
            return Change()
        known = {bond["id"].upper(): {n: bond[n] for n in FIELDS} for bond in inputs.bonds(self.session, self.cutoff)}
        # A back-dated file means the same bonds as those that became known later.
        later = {bond["id"].upper(): bond for bond in inputs.bond_versions_after(self.session, self.cutoff.known_at)}
        named = {name: bond for name, bond in later.items() if not bond["withdrawn"]} | known
        merged, said = dict(known), dict[str, dict[str, Any]]()
        by_isin = {bond["isin"]: name for name, bond in named.items() if bond["isin"]}
        for given in self.findings.bonds:
            sheet, row = given["place"]
            name = by_isin.get(given["id"].upper(), given["id"].upper())
            earlier = said.get(name, {})
            # A schedule of calls may take several rows, and an empty cell among them clears nothing.
            stated = {key: value for key, value in given.items() if key not in ("place", "id")}
            stated = {key: value for key, value in stated.items() if value is not None or key not in earlier}
            stated |= {key: value for key, value in earlier.items() if key not in FIELDS and value}
            try:
                filled = {key: value for key, value in earlier.items() if key in FIELDS and value is not None}
                if clash := [key for key, value in filled.items() if stated.get(key, value) != value]:
                    if self.options.duplicates == "refuse":
                        raise InputError(f"an earlier row gives it another {clash[0]}. Delete one of the two.")
                    stated = stated if self.options.duplicates == "last" else {}
                if (owner := by_isin.setdefault(stated.get("isin") or name, name)) != name:
                    owner_id = (named | merged)[owner]["id"]
                    raise InputError(f"its ISIN belongs to {owner_id}. Use that id, or correct it.")
                if self.is_download and name in known:
                    stated = self._without_overruled(known[name], stated)
                blank = dict.fromkeys(FIELDS) | {"id": named.get(name, given)["id"]}
                merged[name] = amended(merged.get(name, blank), stated)
                check_bond(merged[name])
                said[name] = earlier | stated
            except InputError as error:
                self.findings.refuse(sheet, [row], f"bond {given['id']}: {error}")
        changed = [merged[name] for name in said if merged[name] != known.get(name)]
        if not self.findings.problems:
            self.session.insert(tables.bonds, pd.DataFrame([bond | self._stamp for bond in changed], dtype=object))
            by_id = {merged[name]["id"]: fields for name, fields in said.items()}
            replayed_bonds.add_statements(self.session, self.cutoff.last_import_id, by_id, self.is_download)
        self._warn_of_bonds(merged.values(), changed)
        revised = sum(bond["id"].upper() in known for bond in changed)
        return Change(len(self.findings.bonds), len(changed) - revised, revised)

    @cached_property
    def _last_downloaded(self) -> dict[str, dict[str, Any]]:
        return replayed_bonds.last_downloaded(self.session, self.origin or "")

    def _without_overruled(self, bond: dict[str, Any], stated: dict[str, Any]) -> dict[str, Any]:
        """A publisher that merely repeats itself does not undo a correction."""
        return {
            name: value
            for name, value in stated.items()
            if bond.get(name) in (None, value) or self._last_downloaded.get(bond["id"], {}).get(name) != value
        }

    def _warn_of_bonds(self, bonds: Iterable[dict[str, Any]], changed: Sequence[dict[str, Any]]) -> None:
        warnings = list(near_twins((bond["issuer"] for bond in bonds if bond["issuer"]), "issuers"))
        coupons = [bond["coupon"] for bond in self.findings.bonds if bond.get("coupon")]
        if coupons and max(coupons) < 0.002:
            warnings.append("every coupon is under 0.2%. If 0.05 means 5% here, import again with --unit decimal.")
        unused = {bond["id"]: unused_terms(bond_terms(bond).unused_terms).keys() for bond in changed}
        if terms := sorted(set().union(*unused.values())):
            warnings.append(
                f"no pricer uses {name_some(terms)} as given, so every run that values "
                f"{name_some([name for name in unused if unused[name]])} is flagged. "
                + "".join(f"{_FORMS[term]} " for term in terms if term in _FORMS)
                + f"To clear a term, import again with its cell empty, or with --column {terms[0]}=."
            )
        self.findings.warnings += [f"{self.findings.name}: {doubt}" for doubt in warnings]

    def trades(self) -> Change:
        """Stores each portfolio's books that differ from those known."""
        portfolios = self._books()
        if portfolios:
            twins = near_twins([*inputs.portfolios(self.session), *portfolios], "portfolios")
            self.findings.warnings += [f"{self.findings.name}: {doubt}" for doubt in twins]
        named = {(t["portfolio"], t["book_date"].as_of) for t in self.findings.trades if t["book_date"].from_name}
        new = revised = 0
        if self.findings.problems:
            return Change(len(self.findings.trades))
        for portfolio, books in portfolios.items():
            writer, (as_of, *others) = BookWriter(self.session, self.findings, self.cutoff, portfolio), books
            if as_of and not others and (portfolio, as_of) in named:
                books = writer.dated_by_name(as_of, books[as_of], by_hand=self.origin is None)
            counts = writer.write(books)
            new, revised = new + counts[0], revised + counts[1]
            self._written.append((writer, books))
        return Change(len(self.findings.trades), new, revised)

    def _books(self) -> dict[str, Books]:
        books: dict[str, dict[dt.date | None, Book]] = {}
        rows: dict[tuple[str, dt.date | None], dict[str, int]] = {}
        for portfolio, day in self.findings.emptied:
            books.setdefault(portfolio, {})[day] = {}
        for trade in self.findings.trades:
            (sheet, row), as_of = trade["place"], trade["book_date"].as_of
            if trade["id"] in (seen := rows.setdefault((trade["portfolio"], as_of), {})):
                why = f"the id {trade['id']} is in row {seen[trade['id']]} too. Give each trade its own."
                self.findings.refuse(sheet, [row], why)
            seen[trade["id"]] = row
            book = books.setdefault(trade["portfolio"], {}).setdefault(as_of, {})
            book[trade["id"]] = tuple(trade[name] for name in TRADE_FIELDS)
        return dict(books)

    def settle(self) -> None:
        """Once the import is logged: mends what was known later, if it is back-dated, and warns of rewritten books."""
        session, stamp = self.session, self.cutoff
        if timeline.is_back_dated(session, stamp):
            replayed_quotes.after_import(session, stamp)
            replayed_books.restate(session, stamp, stamp.last_import_id)
            self.findings.warnings += replayed_bonds.restate(session, stamp, stamp.last_import_id, is_sound_bond)[1]
        for writer, books in self._written:
            writer.warn(books, clock.now(), by_hand=self.origin is None)


def is_sound_bond(bond: dict[str, Any]) -> bool:
    """Whether the terms are whole, and give a schedule."""
    try:
        check_bond(bond)
    except InputError:
        return False
    return True


def check_bond(bond: dict[str, Any]) -> None:
    """Refuses terms that are not whole, or give no schedule."""
    needed = ["currency", "kind", "maturity"]
    if bond["kind"] == "fixed":
        needed += ["coupon", "frequency"]
    if lacking := [name for name in needed if bond[name] is None]:
        examples = {"currency": "CCY", "kind": "fixed", "frequency": "N"}
        unsaid = [name for name in examples if bond[name] is None and (name in lacking or not bond["kind"])]
        flags = " ".join(f"--fill {name}={examples[name]}" for name in unsaid)
        cure = f" Where all have the same, give {flags}." if flags else ""
        raise InputError(
            f"it lacks {', '.join(lacking)}. A new bond needs id,currency,kind,coupon,frequency,maturity.{cure}"
        )
    if bond["kind"] == "zero" and bond["coupon"]:
        raise InputError("a zero has no coupon. Set the coupon to 0, or the kind to fixed.")
    coupon = bond["coupon"] or 0
    if not 0 <= coupon < 1:
        raise InputError(f"the coupon is {coupon:.0%}. Give it in %, from 0 to under 100.")
    dates = {name: bond[name] for name in ("issue_date", "first_coupon")}
    fixed = coupon if bond["kind"] == "fixed" else 0
    Bond(fixed, bond["maturity"], bond["frequency"] or 0, **dates)
