"""`config.toml`, validated as a whole."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from tenorline._support.settings import keys_of, validated
from tenorline.config.acceptance import Acceptance
from tenorline.config.job import Job
from tenorline.config.keys import (
    BacktestKeys,
    PluginSettings,
    QuoteSettings,
    ReportSettings,
    SourceKeys,
    StorageSettings,
    Timing,
)
from tenorline.config.sections import JOB_SECTIONS, check_shape, refuse_passwords, with_changes
from tenorline.config.text import FILE_NAME as FILE_NAME
from tenorline.config.text import config_bytes, parsed
from tenorline.errors import InputError, located, require_known, suggest
from tenorline.extend import Document, Fetches
from tenorline.extend.import_options import ImportOptions
from tenorline.market import selectors
from tenorline.market.convention_book import ConventionBook
from tenorline.pricing.deals.assumptions import read_assumptions
from tenorline.registry.discovery import Entry, PluginUnavailable, Registry, installed

LONGEST_CHAIN = 20
_SHARED_KEYS: dict[str, type[BaseModel]] = {"source": SourceKeys, "backtest": BacktestKeys}
_NAME = re.compile(r"\w[\w-]{0,63}")


class Config:
    """`broken` holds the jobs that cannot run, with the reason: those whose plugins are unavailable, for a start.

    A `lenient` config raises nothing for a fault in a job, a source, a mapping or an acceptance, and lists it in
    `faults` by its place. So one slip keeps nobody from the other jobs' results.
    """

    def __init__(
        self,
        raw: Mapping[str, Any],
        folder: Path,
        modules: Sequence[object] = (),
        registry: Registry | None = None,
        lenient: bool = False,
        read_file: Callable[[str], bytes] | None = None,
    ) -> None:
        """`read_file` gives the files that jobs ask for, by their paths; by default from the folder."""
        check_shape(raw)
        refuse_passwords(raw)
        self.raw, self.folder = raw, folder
        self.read_file = read_file or partial(_file_in, folder)
        self.priority = validated(QuoteSettings, raw.get("quotes", {}), "quotes").priority
        self.report_files = validated(ReportSettings, raw.get("report", {}), "report").files
        self.assumptions = read_assumptions(raw)
        self.registry = registry or _registry(raw, folder, modules)
        self.jobs: dict[str, Job] = {}
        self.broken: dict[str, str] = {}
        self.sections: dict[str, str] = {}
        self.faults: dict[str, str] = {}
        self.acceptances: list[Acceptance] = []
        with self.registry.active():
            self.conventions = ConventionBook(raw, self.registry)
            for number, values in enumerate(raw.get("accept", ()), 1):
                with self._noting(place := f"accept[{number}]"):
                    self.acceptances.append(self._acceptance(values, place))
            for section in JOB_SECTIONS:
                for name in raw.get(section, {}):
                    with self._noting(f"{section}.{name}", name):
                        self._add(section, name)
            for job in list(self.jobs.values()):
                with self._noting(job.place, job.name):
                    self._check_needs(job)
            for name in raw.get("sources", {}):
                with self._noting(f"sources.{name}"):
                    self._check_source(name)
            for name in raw.get("mappings", {}):
                with self._noting(f"mappings.{name}"):
                    self.import_options(name)
            if self.faults and not lenient:
                raise InputError("\n".join(self.faults.values()))
            self.order = self._sorted()

    @staticmethod
    def load(
        folder: Path, changes: Sequence[str] = (), modules: Sequence[object] = (), lenient: bool = False
    ) -> "Config":
        """The config of a workspace, after `job.key=value` changes. `modules` are further objects with hooks."""
        path = folder / FILE_NAME
        if not path.is_file():
            raise InputError(f"There is no {path}. Run `tenorline init`, or pick a workspace with `-w DIR`.")
        raw = parsed(path)
        with located(f"{path}{' with --set' if changes else ''}"):
            check_shape(raw)
            return Config(with_changes(raw, changes), folder, modules, lenient=lenient)

    @contextmanager
    def _noting(self, place: str, job: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not isinstance(error, PluginUnavailable):
                self.faults[place] = str(error)
            if job:
                self.broken[job] = str(error)
                self.jobs.pop(job, None)

    def why_broken(self, name: str) -> str | None:
        """Why a job, or one that it needs, cannot run."""
        return next((self.broken[job] for job in self.with_upstream([name]) if job in self.broken), None)

    def faults_of(self, names: Sequence[str]) -> list[str]:
        """The faults that bear on running these jobs."""
        places = {f"{section}.{name}" for name in self.with_upstream(names) for section in JOB_SECTIONS}
        return [fault for place, fault in self.faults.items() if place in places or place.startswith("accept")]

    def _acceptance(self, values: Mapping[str, Any], place: str) -> Acceptance:
        acceptance = validated(Acceptance, values, place)
        names = [name for section in JOB_SECTIONS for name in self.raw.get(section, {})]
        if unknown := [name for name in acceptance.job if "*" not in name and name not in names]:
            raise InputError(f"{place}.job: there is no job '{unknown[0]}'. {suggest(unknown[0], names)}")
        return acceptance

    def job(self, name: str) -> Job:
        """A job by its name, or by the full name of one of its curves."""
        name = name.partition(".")[0]
        if name in self.broken:
            raise PluginUnavailable(self.broken[name])
        refuse_unknown([name], self.sections, "job")
        return self.jobs[name]

    def source(self, name: str) -> tuple[Entry, BaseModel]:
        """A source's plugin, and its own settings."""
        refuse_unknown([name], self.raw.get("sources", {}), "source")
        values = {key: value for key, value in self.raw["sources"][name].items() if key not in keys_of(SourceKeys)}
        entry, settings = self._plugin_and_settings("source", values, f"sources.{name}")
        if not isinstance(entry.plugin, Fetches):
            raise InputError(f"sources.{name}.use: {entry.plugin.name} only reads files. Import them, or use folder.")
        return entry, settings

    def source_keys(self, name: str) -> SourceKeys:
        """The settings that every source has."""
        shared = {key: value for key, value in self.raw["sources"][name].items() if key in keys_of(SourceKeys)}
        return validated(SourceKeys, shared, f"sources.{name}")

    def import_options(self, mapping: str | None, given: Mapping[str, Any] | None = None) -> ImportOptions:
        """A named mapping's options, under any that are given."""
        mappings = self.raw.get("mappings", {})
        if mapping is not None and mapping not in mappings:
            raise InputError(f"There is no mapping '{mapping}' in {FILE_NAME}. {suggest(mapping, mappings)}")
        stated = {key: value for key, value in (given or {}).items() if value is not None}
        return validated(ImportOptions, mappings.get(mapping, {}) | stated, "" if stated else f"mappings.{mapping}")

    def _plugin_and_settings(self, kind: str, values: dict[str, Any], place: str) -> tuple[Entry, BaseModel]:
        if not isinstance(name := values.pop("use", None), str):
            choices = ", ".join(entry.plugin.name for entry in self.registry.entries(kind))
            raise InputError(f'{place}.use: missing. Add use = "NAME", with one of: {choices}.')
        try:
            entry = self.registry.entry(kind, name)
        except InputError as error:
            raise type(error)(f"{place}.use: {error}") from None
        shared = keys_of(_SHARED_KEYS.get(kind, Timing))
        return entry, validated(entry.plugin.Settings, values, place, ("use", *shared))

    def _add(self, section: str, name: str) -> None:
        place, values = f"{section}.{name}", dict(self.raw[section][name])
        if name in self.sections:
            raise InputError(f"{place}: the name is taken by {self.sections[name]}.{name}. Job names are unique.")
        self.sections[name] = section
        if not _NAME.fullmatch(name):
            raise InputError(f"{place}: a job's name may hold only letters, digits, _ and -. Rename it.")
        shared = BacktestKeys if section == "backtests" else Timing
        timing = validated(shared, {key: values.pop(key) for key in keys_of(shared) if key in values}, place)
        entry, settings = self._plugin_and_settings(JOB_SECTIONS[section], values, place)
        accepted = tuple(acceptance for acceptance in self.acceptances if acceptance.is_for(name))
        self.jobs[name] = Job(name, section, entry, settings, timing, accepted)

    def _check_source(self, name: str) -> None:
        keys = self.source_keys(name)
        self.import_options(keys.mapping)
        self.conventions.calendar(keys.calendar or "WEEKDAYS")
        with suppress(PluginUnavailable):  # reported when it is fetched
            self.source(name)

    def _check_needs(self, job: Job) -> None:
        try:
            needs = job.usual_needs()
            if job.timing.calendar:
                self.conventions.calendar(job.timing.calendar)
            for need in needs:
                if isinstance(need, selectors.Upstream) and need.job.partition(".")[0] not in self.sections:
                    raise InputError(f"there is no job '{need.job}'. {suggest(need.job, self.sections)}")
                if isinstance(need, selectors.Conventions) and need.required:
                    self.conventions.get(need.name)
                if isinstance(need, selectors.BondPrices):
                    self.conventions.bond_market(need.market)
            if job.timing.date is None and not any(map(is_dated, needs)):
                raise InputError("it reads no market data, so it needs a date. Add date = YYYY-MM-DD.")
        except PluginUnavailable:
            raise
        except InputError as error:
            raise InputError(str(error) if str(error).startswith(job.place) else f"{job.place}: {error}") from None

    def _sorted(self) -> list[str]:
        """Upstream jobs first, and otherwise in the order of the file."""
        graph = {name: self.jobs[name].upstream() if name in self.jobs else [] for name in self.sections}
        try:
            upstream_first = list(TopologicalSorter(graph).static_order())
        except CycleError as error:
            raise InputError(f"The jobs {' → '.join(error.args[1])} need each other. Break the circle.") from None
        lengths: dict[str, int] = {}
        for name in upstream_first:
            lengths[name] = 1 + max((lengths[upstream] for upstream in graph[name]), default=0)
            if lengths[name] > LONGEST_CHAIN:
                raise InputError(f"{name} ends a chain of over {LONGEST_CHAIN} jobs that need each other. Shorten it.")
        order: dict[str, None] = {}

        def visit(name: str) -> None:
            if name not in order:
                for upstream in graph[name]:
                    visit(upstream)
                order[name] = None

        for name in graph:
            visit(name)
        return list(order)

    def with_upstream(self, names: Sequence[str]) -> list[str]:
        """These jobs and all that they need, upstream first."""
        wanted = set(names)
        for name in reversed(self.order):
            if name in wanted and name in self.jobs:
                wanted.update(self.jobs[name].upstream())
        return [name for name in self.order if name in wanted]

    def part_for(self, job: Job) -> dict[str, Any]:
        """A config that holds just what a job depends on, with every default written out."""
        part = {key: self.raw[key] for key in ("markets", "index", "calendars", "quotes", "plugins") if key in self.raw}
        if self.assumptions:
            part["assumptions"] = {
                name: table.model_dump(mode="json", exclude_none=True) for name, table in self.assumptions.items()
            }
        for member in (self.jobs[name] for name in self.with_upstream([job.name]) if name in self.jobs):
            settings = member.settings.model_dump(mode="json", by_alias=True)
            timing = member.timing.model_dump(mode="json", by_alias=True, exclude_defaults=True)
            part.setdefault(member.section, {})[member.name] = {"use": member.plugin.name, **timing, **settings}
        if job.acceptances:
            part["accept"] = [
                acceptance.model_dump(mode="json", by_alias=True) | {"job": job.name} for acceptance in job.acceptances
            ]
        return part


def _file_in(folder: Path, path: str) -> bytes:
    return Document.read(folder / path).content


def settings_of(spec: Mapping[str, Any], job: str) -> dict[str, Any]:
    """A job's table in a stored run's spec."""
    return next(spec["config"][section][job] for section in JOB_SECTIONS if job in spec["config"].get(section, {}))


def registry_of(folder: Path, modules: Sequence[object] = ()) -> Registry:
    """The plugins of a folder that need not be a workspace, and whose jobs may be faulty."""
    path = folder / FILE_NAME
    return _registry(parsed(path) if path.is_file() else {}, folder, modules)


def storage_url(folder: Path) -> str:
    """Faults elsewhere in the config keep nobody from the data, unless they leave in doubt which store is meant."""
    path = folder / FILE_NAME
    names_one = path.is_file() and re.search(rb"storage|postgres|duckdb", config_bytes(path).replace(b"\0", b""), re.I)
    raw = parsed(path) if names_one else {}
    with located(path):
        check_shape(raw)
        return validated(StorageSettings, raw.get("storage", {}), "storage").url


def _registry(raw: Mapping[str, Any], folder: Path, modules: Sequence[object]) -> Registry:
    files = _plugin_files(raw.get("plugins", {}), folder)
    return Registry(files, modules) if files or modules else installed()


def is_dated(selector: selectors.Selector) -> bool:
    """Whether what it matches differs from day to day, so that it decides a job's dates."""
    return isinstance(selector, selectors.Quotes | selectors.BondPrices | selectors.Upstream)


def _plugin_files(given: object, folder: Path) -> list[Path]:
    names = validated(PluginSettings, given if isinstance(given, Mapping) else {"files": given}, "plugins").files
    home = (folder / "plugins").resolve()
    paths = [(home / name.removeprefix("plugins/")).resolve() for name in names]
    for name, path in zip(names, paths, strict=True):
        if path.parent != home or path.suffix != ".py":
            raise InputError(f"plugins.files: '{name}' is not a .py file directly in {home}. Move it there.")
    return paths


def refuse_unknown(names: Iterable[str], choices: Collection[str], what: str) -> None:
    """Raises for the first name that the config lacks. `what` is "job", "source" or the like."""
    for name in names:
        require_known(name, choices, f"There is no {what} '{name}' in {FILE_NAME}.")
