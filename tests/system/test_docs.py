"""The examples of the pages and docstrings run, and all that the pages name exists.

docs/extending/contributing.md says what is done with each kind of block.
"""

import ast
import doctest
import inspect
import pkgutil
import re
import shlex
import tomllib
from functools import cached_property
from importlib import import_module
from types import FunctionType

import pandas as pd
import pytest

import tenorline as tl
from support import ROOT, cli, keep_jobs_named_in, shared, write_config
from tenorline._released import HOMES
from tenorline.cli.reference import reference_page
from tenorline.registry.discovery import installed

DOCS = ROOT / "docs"
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in [ROOT / "README.md", *DOCS.rglob("*.md")]
}
TUTORIAL = "docs/start/tutorial.md"
TREASURY = "docs/guides/treasury.md"
OPTIONS = "docs/guides/options.md"
INSURER = "docs/guides/insurer.md"
RESEARCHER = "docs/guides/researcher.md"
NAVIGATION = re.findall(r"- (\S+)\.md$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
PUBLIC = [page.removeprefix("reference/api/") for page in NAVIGATION if page.startswith("reference/api/")]
SOURCES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for folder in ("platform", "plugins", "storage")
    for path in sorted((ROOT / folder).rglob("*.py"))
}
METHODS = (FunctionType, property, cached_property, classmethod, staticmethod)
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
CHECKED_TABLE = re.compile(r"^<!-- checked -->\n+((?:\|.*\n)+)", re.MULTILINE)
FIGURE = re.compile(r"([-+]?\d+(?:\.(\d+))?)(?:%| bp)?")
IN_AN_EMPTY_FOLDER = [page for page in sorted(PAGES) if "<!-- runs in an empty folder -->" in PAGES[page]]


def blocks_to_run(page):
    blocks = BLOCK.findall(CHECKED_TABLE.sub(r"```table\n\1```\n", PAGES[page]))
    return [block for block in blocks if block[1] or block[0] not in ("console", "text")]


def merge_config(path, text):
    config = tomllib.loads(path.read_text()) if path.exists() else {}
    for section, tables in tomllib.loads(text).items():
        before = config.get(section, type(tables)())
        config[section] = before + tables if isinstance(tables, list) else before | tables
    write_config(path, config)


def run_commands(workspace, text):
    """What they print, as lines of words."""
    printed = ""
    for program, *words in (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()):
        done = cli(workspace, *words)
        assert (program, done.code) == ("tenorline", 0), f"{words}: {done.err}"
        printed += done.out + done.err
    return [line.split() for line in printed.splitlines()]


def run_python(text, names):
    """The value of its last line, as a notebook would show it."""
    body = ast.parse(text).body
    last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None, lineno=1, col_offset=0)
    exec(compile(ast.Module(body, []), "<page>", "exec"), names)
    return eval(compile(ast.Expression(last), "<page>", "eval"), names)


def agrees(cell, value):
    """A figure must be the value rounded to the digits shown. An empty cell stands for no value."""
    if pd.isna(value):
        return not cell
    if pd.api.types.is_number(value) and (figure := FIGURE.fullmatch(cell.replace("−", "-").replace(",", ""))):
        return abs(float(figure[1]) - float(value)) <= 0.500001 * 10 ** -len(figure[2] or "")
    return cell == str(value).removesuffix(" 00:00:00")


def check_table(text, found):
    """Each column found must be in the page's table, row for row. The table's other columns are the page's own."""
    header, _, *rows = ([cell.strip(" *`") for cell in line[1:-1].split("|")] for line in text.splitlines())
    seen = f"the page has\n{text}and its code gives\n{found.to_string()}"
    assert len(rows) == len(found) and len(found.columns) and set(found.columns) <= set(header), seen
    wrong = [
        (name, cell, value)
        for name in found.columns
        for cell, value in zip((row[header.index(name)] for row in rows), found[name], strict=True)
        if not agrees(cell, value)
    ]
    assert not wrong, f"{wrong}: {seen}"


def run_examples(page, workspace):
    names, printed, found = {}, [], None
    for path in {path for *_, text in blocks_to_run(page) for path in re.findall(r"\bshared/(data/[\w./-]+)", text)}:
        (link := workspace.folder / "shared" / path).parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(shared(path))
    for language, file, text in blocks_to_run(page):
        if file:
            (workspace.folder / file).parent.mkdir(exist_ok=True)
            (workspace.folder / file).write_text(text, "utf-8")
        elif language == "toml":
            merge_config(workspace.folder / "config.toml", text)
            workspace.config()
        elif language == "sql":
            assert len(found := workspace.sql(text)), text
        elif language == "python":
            found = run_python(text, names)
        elif language == "table":
            check_table(text, found)
        elif language == "sh":
            printed = run_commands(workspace, text)
        else:
            assert language == "output"
            assert [line for line in text.splitlines() if line != "…" and line.split() not in printed] == []


# The page on operations backs the file up and replaces it, so it must see the store as users do.
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.no_shortcuts if page.endswith("operations.md") else ())
        for page in sorted(PAGES)
        if page not in (TUTORIAL, TREASURY, OPTIONS, INSURER, RESEARCHER, *IN_AN_EMPTY_FOLDER) and blocks_to_run(page)
    ],
)
def test_the_examples_work(page, demo, monkeypatch):
    monkeypatch.chdir(demo.folder)
    keep_jobs_named_in(" ".join(text for *_, text in blocks_to_run(page)), demo.folder / "config.toml")
    run_examples(page, demo)


@pytest.mark.parametrize("page", IN_AN_EMPTY_FOLDER)
def test_the_evidence_is_what_its_commands_give(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tl.open(tmp_path))


def test_a_table_that_differs_from_its_code_is_caught():
    table = "| Tenor | Paper | Ours |\n|---|---|---|\n| 1Y | 9 | −1,000.25 |\n"
    check_table(table, pd.DataFrame({"Tenor": ["1Y"], "Ours": [-1000.254]}))
    for wrong in ({"Ours": [-1000.256]}, {"Ours": [None]}, {"Tenor": ["2Y"]}, {"Our": [9]}, {"Paper": [9, 9]}):
        with pytest.raises(AssertionError):
            check_table(table, pd.DataFrame(wrong))


def test_the_treasurys_guide_works_in_the_banks_demo(bank, monkeypatch):
    monkeypatch.chdir(bank.folder)
    run_examples(TREASURY, bank)
    runs = bank.database.query("SELECT status, is_stale FROM runs WHERE is_current")
    assert set(runs["status"]) == {"ok"} and not runs["is_stale"].any()
    difference = next(text for language, _, text in blocks_to_run(TREASURY) if language == "sql")
    assert bank.sql(difference).iloc[0, 0] == 0


def test_the_guide_to_options_works_in_the_banks_demo(bank, monkeypatch):
    monkeypatch.chdir(bank.folder)
    keep_jobs_named_in("options", bank.folder / "config.toml")
    run_examples(OPTIONS, bank)
    runs = bank.database.query("SELECT status FROM runs WHERE job = 'options' AND date = DATE '2025-11-20'")
    assert runs["status"].tolist() == ["ok"]


def test_the_researchers_guide_works_in_its_demo(demo_for, monkeypatch):
    study = demo_for("researcher")
    monkeypatch.chdir(study.folder)
    run_examples(RESEARCHER, study)
    runs = study.database.query("SELECT job, status FROM runs")
    assert set(runs["status"]) == {"ok"} and set(runs["job"]) == set(study.config().sections)
    # The last real-time estimate has seen the full sample, and the first has not.
    full, known = pd.read_csv("premia.csv", index_col="date")["10Y"], study.wide("real_time", "real_time_term_premium")
    assert full.iloc[-1] == pytest.approx(100 * known["10Y"].iloc[-1], abs=1e-8)
    assert abs(full.iloc[-len(known)] - 100 * known["10Y"].iloc[0]) > 0.01
    windows = (study.folder / "windows.tex").read_text()
    assert f"2006-01-01 & {full.iloc[-1]:.2f} & ok" in windows and "synthetic data" in windows


def test_the_insurers_guide_works_in_its_demo(demo_for, monkeypatch):
    larch = demo_for("insurer")
    monkeypatch.chdir(larch.folder)
    run_examples(INSURER, larch)
    runs = larch.database.query("SELECT job, status FROM runs")
    assert set(runs["status"]) == {"ok"} and set(runs["job"]) == set(larch.config().sections)
    # Each quarter keeps its own adjustment, though both were fitted in one batch.
    query = "SELECT value FROM parameters WHERE name = 'volatility_adjustment_bp' ORDER BY job, date"
    assert larch.sql(query)["value"].tolist() == [12, 14, 16, 18]
    # The best estimate is the actuaries' payments on the adjusted curve.
    flows = larch.sql("SELECT terms ->> 'pay_date' AS pay_date, notional FROM trades WHERE portfolio = 'liabilities'")
    years = (pd.to_datetime(flows["pay_date"]) - pd.Timestamp("2026-06-30")).dt.days.to_numpy() / 365
    expected = -flows["notional"] @ larch.curve("risk_free").discount(years)
    found = larch.sql("SELECT value FROM metrics WHERE job = 'own_funds' AND name = 'best_estimate'")["value"]
    assert found.tolist() == pytest.approx([expected], rel=1e-10)


def test_the_tutorial_works_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(TUTORIAL, tl.open(tmp_path))
    assert "795,009.93" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if re.search(r"(?m)^ *>>> ", text)])
def test_the_examples_in_docstrings_work(module):
    failed, attempted = doctest.testmod(import_module(module), verbose=False)
    assert attempted and not failed


def test_links_resolve_and_the_navigation_lists_every_page():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!http)([^)#]+)", text):
            assert ((ROOT / page).parent / target).exists(), f"{page}: {target}"
    assert set(PAGES) - {f"docs/{page}.md" for page in NAVIGATION} == {"README.md"}


def is_source_path(mention):
    """A path from the root or from the package `tenorline`. After a colon may stand a name that the file defines."""
    path, _, name = mention.partition(":")
    files = [base / path for base in (ROOT, ROOT / "platform/tenorline") if (base / path).exists()]
    return bool(files) and (not name or bool(re.search(rf"(?m)^ *(def |class )?{name}\b", files[0].read_text("utf-8"))))


def test_every_source_path_in_the_pages_exists():
    packages = [path.parent.name for path in (ROOT / "platform/tenorline").glob("*/__init__.py")]
    tops = "benchmarks|docs|examples|migrations|platform|plugins|storage|tests"
    path = re.compile(
        rf"(?<![\w/.])(?:{tops})/[\w./:-]*[\w/]|(?<=`)(?:(?:{'|'.join(packages)})/[\w./:]*|\w+/[\w/]+\.py[\w:]*)(?=`)"
    )
    mentions = {
        (page, mention.removesuffix("NAME"))
        for page, text in PAGES.items()
        for mention in path.findall(text)
        if mention not in [file for _, file, _ in blocks_to_run(page)]
    }
    assert len(mentions) > 80 and sorted(pair for pair in mentions if not is_source_path(pair[1])) == []


def is_current_name(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    module, _, last = name.rpartition(".")
    return name in SOURCES or not (
        name in HOMES or f"{module}:{last}" in HOMES or (module in HOMES and module not in SOURCES)
    )


def test_every_dotted_name_in_the_pages_exists():
    dotted = re.compile(r"(?<![\w/.])(?:tl|tenorline\w*)(?:\.\w+)+")
    names = {
        re.sub(r"^tl\b", "tenorline", name)
        for text in PAGES.values()
        for name in dotted.findall(re.sub(r"(?ms)^```text\n.*?^```", "", text))
        if not re.match(r"tenorline\.(duckdb|lock|py)\b", name)
    }
    assert len(names) > 15 and sorted(name for name in names if not is_current_name(name)) == []


def test_the_architecture_page_has_the_enforced_layers():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = [contract["layers"] for contract in contracts if contract.get("containers") == ["tenorline"]]
    section = PAGES["docs/extending/architecture.md"].split("## The layers")[1].split("\n## ")[0]
    rows = [" | ".join(re.findall(r"`(\w+)", cell)) for cell in re.findall(r"(?m)^\| (`[^|]*)", section)]
    assert ["__main__", *rows, "_released"] == layers


def test_the_pages_that_the_code_points_to_exist():
    texts = [*SOURCES.values(), (ROOT / "config.toml").read_text("utf-8")]
    pages = {page for text in texts for page in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert pages and pages <= set(PAGES)


def test_the_settings_page_is_current():
    built_in = [entry for entry in installed().entries() if entry.package == "tenorline"]
    assert PAGES["docs/reference/settings.md"].strip() == reference_page(built_in), (
        "run `tenorline plugins reference > docs/reference/settings.md`"
    )


def test_every_code_of_a_finding_is_explained():
    calls = [node for text in SOURCES.values() if "Finding(" in text for node in ast.walk(ast.parse(text))]
    calls = [node for node in calls if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding"]
    codes = {call.args[1].value for call in calls if call.args[1:] and isinstance(call.args[1], ast.Constant)}
    page = PAGES["docs/reference/flags.md"]
    assert len(codes) > 40 and [code for code in codes if f"`{code}`" not in page] == []


def exports(module):
    """Its `__all__`, or else the public names that it defines."""
    defined = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
    names = getattr(module, "__all__", [name for name in defined if not name.startswith("_")])
    return {name: getattr(module, name) for name in names}


def undocumented(name, value):
    """A method may leave its docstring to the one that it overrides. Dataclasses and named tuples make up their own."""
    if not (inspect.isclass(value) or inspect.isroutine(value)):
        return
    if not value.__doc__ or value.__doc__.startswith(f"{value.__name__}("):
        yield name
    if inspect.isclass(value):
        for base in (base for base in value.__mro__ if base.__module__.startswith("tenorline")):
            for member, definition in vars(base).items():
                if isinstance(definition, METHODS) and not member.startswith("_"):
                    versions = [vars(parent)[member] for parent in base.__mro__ if member in vars(parent)]
                    if not any(version.__doc__ for version in versions if isinstance(version, METHODS)):
                        yield f"{base.__name__}.{member}"


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_function_class_and_method_has_a_docstring(module):
    exported = exports(import_module(module))
    assert exported
    assert sorted({missing for name, value in exported.items() for missing in undocumented(name, value)}) == []
