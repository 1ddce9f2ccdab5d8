"""What every part of a workspace rests on: its folder, its config and its store."""

import datetime as dt
import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from importlib.resources import files
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import tenorline_migrations
from tenorline._support import clock
from tenorline.config.text import DATABASE_NAME as DATABASE_NAME
from tenorline.config.validation import FILE_NAME, Config, storage_url
from tenorline.dates import DateLike, as_date
from tenorline.errors import InputError, suggest
from tenorline.jobs.inputs.as_of import AsOfView
from tenorline.jobs.planning.planner import Planner
from tenorline.jobs.planning.stale_marks import mark_stale
from tenorline_storage import Database, StorageError, database_at, inputs

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
PathLike = str | os.PathLike[str]
Part = TypeVar("Part", bound="Base")


def as_user_errors(method: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Turns a method's `StorageError` into an `InputError`."""

    @wraps(method)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        try:
            return method(*arguments, **options)
        except StorageError as error:
            raise InputError(str(error)) from None

    return call


def using_store(method: Callable[Concatenate[Part, Arguments], Value]) -> Callable[Concatenate[Part, Arguments], Value]:
    """As `as_user_errors`, and lets the method's transactions share a connection."""

    @wraps(method)
    def call(self: Part, /, *arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        with self.database.in_use():
            return method(self, *arguments, **options)

    return as_user_errors(call)


def flat(given: Iterable[Any]) -> list[Any]:
    """The items, with lists and tuples among them spread out, so that `run("a", "b")` equals `run(["a", "b"])`."""
    return [inner for item in given for inner in (item if isinstance(item, list | tuple) else [item])]


def local_path(given: PathLike) -> Path:
    """A path. A URL is refused, as it would become folders with its password in their names."""
    if re.match(r"[A-Za-z][\w+]+:/", os.fspath(given)):
        raise InputError(f"{given} is a URL. Give a path here; a store's URL goes under [storage], or to `db copy`.")
    return Path(given)


def optional_date(date: DateLike) -> dt.date | None:
    """A date, or None for None."""
    return None if date is None else as_date(date)


class Base:
    """The folder, the config and the store of a `Workspace`."""

    _is_viewer = False

    def __init__(self, folder: PathLike = ".", plugins: Sequence[object] = ()) -> None:
        self.folder, self._plugins = local_path(folder).expanduser().absolute(), tuple(plugins)
        self._stores: dict[str, Database] = {}

    @property
    @as_user_errors
    def database(self) -> Database:
        """The store that `[storage] url` names; by default `tenorline.duckdb` in the folder."""
        if (url := storage_url(self.folder)) not in self._stores:
            self._stores[url] = database_at(url, self.folder)
            self._stores[url].is_viewer = self._is_viewer
        return self._stores[url]

    def _as_viewer(self: Part) -> Part:
        """The same workspace, whose store refuses to write and raises `Busy` rather than keep a writer waiting."""
        viewer = type(self)(self.folder, self._plugins)
        viewer._is_viewer = True
        return viewer

    def __repr__(self) -> str:
        return f"Workspace({str(self.folder)!r})"

    def config(self, changes: Sequence[str] = ()) -> Config:
        """`config.toml`, read and validated after `job.key=value` changes. Any fault in it raises `InputError`."""
        return Config.load(self.folder, changes, self._plugins)

    def _lenient_config(self, changes: Sequence[str] = ()) -> Config:
        """For work that a fault in some other job must not stop."""
        return Config.load(self.folder, changes, self._plugins, lenient=True)

    def _mark_stale(self) -> None:
        """Brings `runs.is_stale` up to date. With no readable config, the view says NULL where it does not know."""
        with suppress(InputError, StorageError):
            mark_stale(Planner(self._view(self._lenient_config())))

    def init(self, template: str = "starter") -> Path:
        """Writes a `config.toml`, never over one that differs, and gives its path.

        `template` is `starter`, `demo`, or a preset with sources for `daily`: `poland`, `euro` or `us`.
        """
        text, path = _template(template), self.folder / FILE_NAME
        if path.exists() and path.read_bytes() != text:
            raise InputError(f"{path} exists, and was left as it is. Choose another folder, or delete it first.")
        self.folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
        return path

    def _ready(self, config: Config) -> None:
        """Creates the database if there is none, and gives the `quotes` view the config's priority."""
        if not self.database.exists():
            if (self.folder / DATABASE_NAME).exists():
                raise InputError(
                    f"{self.database} is empty, and {DATABASE_NAME} holds this workspace's data. "
                    "Run `tenorline db copy` to bring them over, or move the file away to start afresh."
                )
            tenorline_migrations.create(self.database)
        if tuple(self.database.read(inputs.source_priority)) != config.priority:
            with self.database.session(write=True) as session:
                inputs.set_source_priority(session, config.priority)

    def _config_or_default(self) -> Config:
        if not self.folder.is_dir():
            raise InputError(f"There is no folder {self.folder}. Make a workspace with `tenorline -w DIR init`.")
        return self._lenient_config() if (self.folder / FILE_NAME).exists() else Config({}, self.folder, self._plugins)

    def _view(self, config: Config, known_at: dt.datetime | None = None) -> AsOfView:
        return AsOfView(self.database, self.database.read(inputs.cutoff_at, known_at or clock.now()), config)


def _template(name: str) -> bytes:
    folder = files("tenorline") / "templates"
    if (folder / f"{name}.toml").is_file():
        return (folder / f"{name}.toml").read_bytes()
    if name == "demo":  # in a checkout the demo's config is the repository's own
        return (Path(__file__).parents[3] / FILE_NAME).read_bytes()
    names = [file.name.removesuffix(".toml") for file in folder.iterdir() if file.name.endswith(".toml")]
    raise InputError(f"There is no preset '{name}'. {suggest(name, names)}")
