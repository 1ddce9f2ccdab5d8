"""The rules of the layout that import-linter cannot state, and the paths of past releases."""

import ast
import pkgutil
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest

from support import ROOT
from tenorline._released import HOMES

SOURCES = [ROOT / folder for folder in ("platform/tenorline", "plugins/tenorline_plugins", "storage/tenorline_storage")]
PACKAGES = sorted(path.parent for source in SOURCES for path in source.rglob("__init__.py"))
PUBLIC = (
    "bootstrap credit curves dates extend funding instruments market market.checks models numerics options pricing "
    "risk stress solvency banking debt inflation"
)


def test_no_module_imports_itself_through_others():
    graph = grimp.build_graph(*(source.name for source in SOURCES), cache_dir=None)
    graph.remove_import(importer="tenorline.curves.curve", imported="tenorline.report.curve_charts")
    order = TopologicalSorter({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})
    assert len(list(order.static_order())) == len(graph.modules) > 400


def test_each_folder_is_small_and_states_its_job():
    crowded = {folder.name: count for folder in PACKAGES if (count := len(list(folder.glob("[!_]*.py")))) > 16}
    silent = [folder for folder in PACKAGES if not ast.get_docstring(ast.parse((folder / "__init__.py").read_bytes()))]
    assert not crowded and not silent


def test_plugins_import_only_what_a_public_package_exports():
    exported = {f"tenorline.{name}": import_module(f"tenorline.{name}").__all__ for name in PUBLIC.split()}
    exported["tenorline"] = [*import_module("tenorline").__all__, *PUBLIC.split()]
    private = [
        f"{path.relative_to(ROOT)}: {node.module}.{alias.name}"
        for folder in ("plugins", "examples")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "tenorline"
        for alias in node.names
        if node.module not in ("tenorline.arrays", "tenorline.errors", "tenorline.conformance")
        and alias.name not in exported.get(node.module, ())
    ]
    assert private == []


def test_the_source_uses_no_path_of_a_past_release():
    gone = {path for path in HOMES if ":" in path or not hasattr(import_module(path), "__file__")}
    used = {
        path
        for source in SOURCES
        for file in source.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        for path in (node.module, f"{node.module}:{alias.name}")
    }
    assert used & gone == set()


def test_a_released_name_is_the_very_object_of_today():
    for old, new in HOMES.items():
        if ":" in old:
            assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new), old
        else:
            moved, home = import_module(old), import_module(new)
            names = [name for name in vars(home) if not name.startswith("_") and name not in vars(moved)]
            assert all(getattr(moved, name) is getattr(home, name) for name in names if f"{old}:{name}" not in HOMES)


def test_a_constant_set_by_its_released_path_takes_effect(monkeypatch):
    monkeypatch.setattr("tenorline.jobs.lineage.MOST_FOLLOWED", 3)
    assert import_module("tenorline.jobs.lineage.differences").MOST_FOLLOWED == 3
    monkeypatch.undo()
    assert import_module("tenorline.jobs.lineage.differences").MOST_FOLLOWED == 20
    with pytest.raises(ImportError):
        from tenorline.extend.registry import nothing  # noqa: F401


def test_released_paths_work_as_the_first_import_of_a_program():
    program = """
import tenorline_plugins.analyses.capital as capital, tenorline.extend
from tenorline.curves.solvers import *
from tenorline_plugins.analyses import pnl_explain
from tenorline_plugins.analyses.funding import Funding
print(capital.Capital.name, newton.__name__, tenorline.extend.hooks.API_VERSION, tenorline.settings.Settings.__name__)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["capital", "newton", "1", "Settings"], done.stderr
