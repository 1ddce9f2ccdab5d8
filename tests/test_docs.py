"""Each page's examples run, in order, in a copy of the demo's workspace.

`toml` blocks are merged into its config, a `csv NAME` block is saved under that name, and `sh`, `sql` and `python`
blocks must succeed. `console` and `text` blocks, which need a network or files of the reader's own, are not run.
"""

import ast
import re
import shlex
import tomllib

import pytest

from support import ROOT, cli
from tenorline.cli.reference import reference_page
from tenorline.registry.describe import toml_text
from tenorline.registry.discovery import installed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def merge_config(path, text):
    config = tomllib.loads(path.read_text())
    for section, tables in tomllib.loads(text).items():
        before = config.get(section, type(tables)())
        config[section] = before + tables if isinstance(tables, list) else before | tables
    path.write_text("\n".join(f"{section} = {toml_text(tables)}" for section, tables in config.items()))


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_the_examples_work(page, demo, monkeypatch):
    monkeypatch.chdir(demo.folder)
    names = {}
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            (demo.folder / file).parent.mkdir(exist_ok=True)
            (demo.folder / file).write_text(text)
        elif language == "toml":
            merge_config(demo.folder / "config.toml", text)
            demo.config()
        elif language == "sql":
            assert len(demo.sql(text)), text
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in text.replace("\\\n", "").splitlines()):
                done = cli(demo, *words)
                assert (program, done.code) == ("tenorline", 0), f"{words}: {done.err}"
        else:
            assert language in ("console", "text")


def test_links_resolve_and_the_readme_lists_every_page():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()] == []


def test_the_settings_page_is_current():
    built_in = [entry for entry in installed().entries() if entry.package == "tenorline"]
    assert (ROOT / "docs/reference/settings.md").read_text().strip() == reference_page(built_in), (
        "run `tenorline plugins reference > docs/reference/settings.md`"
    )


def test_every_code_of_a_finding_is_explained():
    sources = [path.read_text() for folder in ("platform", "plugins") for path in (ROOT / folder).rglob("*.py")]
    calls = [node for text in sources if "Finding(" in text for node in ast.walk(ast.parse(text))]
    calls = [node for node in calls if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Finding"]
    codes = {call.args[1].value for call in calls if call.args[1:] and isinstance(call.args[1], ast.Constant)}
    page = (ROOT / "docs/reference/flags.md").read_text()
    assert len(codes) > 40 and [code for code in codes if f"`{code}`" not in page] == []
