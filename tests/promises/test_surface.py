"""A program written against a release keeps working."""

import json
import sys
import types
from typing import Annotated, Literal

import pytest
import typer

import tenorline as tl
from promises import RELEASES, contents, surface
from tenorline.cli.app import app
from tenorline.settings import Settings


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def pinned(request):
    return json.loads((request.param / "surface.json").read_text())


def test_every_import_path_and_name_is_there(pinned):
    assert list(surface.broken_names(pinned["names"])) == []


def test_public_classes_functions_and_hooks_take_the_same_calls(pinned):
    assert "tenorline.extend.hooks:tenorline_pricers" in pinned["signatures"]
    assert list(surface.broken_objects(pinned["members"], pinned["signatures"])) == []


def test_commands_take_the_same_words(pinned):
    today = surface.describe_commands(app)
    assert list(surface.broken_parameters(pinned["commands"], today["commands"])) == []
    assert list(surface.broken_choices(pinned["option choices"], today["option choices"])) == []


def test_the_config_and_every_plugin_take_the_same_keys(pinned):
    today = surface.describe_config()
    assert list(surface.broken_parameters(pinned["settings"], today["settings"])) == []
    assert list(surface.broken_choices(pinned["setting choices"], today["setting choices"])) == []


def test_views_begin_with_the_same_columns(pinned, tmp_path):
    (workspace := tl.open(tmp_path)).upgrade()
    assert list(surface.broken_views(pinned["views"], contents.columns_by_name(workspace.database, "VIEW"))) == []


# ---- The checks themselves ----

LIBRARY = """
import dataclasses
def price(bond, curve, clean=True, *, lag=2): ...
def total(first, *others, **options): ...
@dataclasses.dataclass
class Bond:
    coupon: float
    frequency: int = 1
    def accrued(self, day): ...
class Book:
    def __init__(self):
        self.trades = []
"""


def module_of(name, text):
    module = types.ModuleType(name)
    sys.modules[name] = module
    exec(text, vars(module))
    return module


@pytest.fixture
def faults_after():
    """Pins LIBRARY, and gives the faults of another text in its place."""
    names = ["price", "total", "Bond", "Book"]
    module_of("library", LIBRARY)
    objects = surface.describe_objects([f"library:{name}" for name in names])

    def faults(text, name="library"):
        sys.modules["library"] = module_of(name, text)
        return [*surface.broken_names({"library": names}), *surface.broken_objects(**objects)]

    yield faults
    for name in ("library", "elsewhere"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("def price", "def value", "library:price is gone"),
        ("def accrued", "def interest", "library:Bond.accrued is gone"),
        ("    frequency: int = 1\n", "", "library:Bond.frequency is gone"),
        ("self.trades", "self.deals", "library:Book.trades is gone"),
        ("bond, curve", "bond, market", "library:price: curve is gone"),
        ("bond, curve", "curve, bond", "library:price: bond has moved"),
        ("clean=True, *,", "*, clean=True,", "library:price: clean has moved"),
        ("clean=True", "spread=0, clean=True", "library:price: clean has moved"),
        ("lag=2", "lag=2, day", "library:price: day is new and required"),
        ("lag=2", "lag=3", "library:price: the default of lag was 2, and is 3"),
        ("clean=True", "clean", "library:price: the default of clean was true, and is gone"),
        ("int = 1", "int = 2", "library:Bond: the default of frequency was 1, and is 2"),
        ("self, day", "self, day, calendar", "library:Bond.accrued: calendar is new and required"),
        (", **options", "", "library:total: ** is gone"),
        ("first, ", "first, second=0, ", "library:total: second takes what went to *"),
    ],
)
def test_a_break_is_caught(faults_after, old, new, fault):
    assert fault in faults_after(LIBRARY.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("class Book", "def more(): ...\nclass Book"),
        ("clean=True", "clean=True, spread=0"),
        ("lag=2", "spread=0, lag=2"),
        ("*, lag", "lag"),
        ("self, day", "self, day=None"),
        ("int = 1", "int = 1\n    issuer: str = ''"),
    ],
)
def test_an_addition_passes(faults_after, old, new):
    assert old in LIBRARY and faults_after(LIBRARY.replace(old, new)) == []


def test_a_module_may_move_if_its_old_path_still_serves(faults_after):
    assert faults_after(LIBRARY, "elsewhere") == []
    del sys.modules["library"]
    assert list(surface.broken_names({"library": []})) == ["library cannot be imported"]


def test_a_changed_command_is_caught():
    def commands(function):
        (application := typer.Typer(add_completion=False)).command()(function)
        return surface.describe_commands(application)["commands"]

    def old(job: str, date: Annotated[str, typer.Option("--date", "-d")] = "", workers: int = 1): ...
    def wider(name: str, date: Annotated[str, typer.Option("--date", "-d")] = "", workers: int = 1, seed: int = 0): ...
    def changed(job: str, file: str, date: str = "", workers: int = 2): ...

    assert list(surface.broken_parameters(commands(old), commands(wider))) == []
    assert list(surface.broken_parameters(commands(old), commands(changed))) == [
        "tenorline: -d is gone",
        "tenorline: the default of --workers was 1, and is 2",
        "tenorline: word2 is new and required",
    ]


def test_a_changed_setting_or_view_is_caught():
    def described(loss, paths):
        class Fit(Settings):
            size: int = paths

        class Job(Settings):
            fits: dict[str, Fit] | None = None
            method: loss = "squares"

        return surface.describe_settings({"job": Job})

    old, new = described(Literal["squares", "huber"], 10), described(Literal["squares", "absolute"], 20)
    assert list(surface.broken_parameters(old["settings"], new["settings"])) == [
        "job.fits: the default of size was 10, and is 20"
    ]
    assert list(surface.broken_choices(old["setting choices"], new["setting choices"])) == [
        "job.method: the choice huber is gone"
    ]
    views = {"added": ["a", "b", "c"], "inserted": ["a", "c", "b"], "renamed": ["a", "c"]}
    faults = surface.broken_views({name: ["a", "b"] for name in (*views, "dropped")}, views)
    assert [fault.split()[0] for fault in faults] == ["inserted", "renamed", "dropped"]
