"""MkDocs hooks that write the reference pages from the code."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from typer.core import TyperCommand, TyperGroup

import tenorline
from tenorline.cli.app import app

WITH_PRIVATE_BASES = ("tenorline.workspace", "tenorline.extend")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds a page for each module that the navigation lists."""
    for path in re.findall(r"reference/api/[\w.]+\.md", str(config.nav)):
        module = PurePosixPath(path).stem
        options = {"inherited_members": module in WITH_PRIVATE_BASES}
        files.append(File.generated(config, path, content=f"# {module}\n\n::: {module}\n    options: {options}\n"))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri == "reference/commands.md":
        markdown += "\n".join(_command_lines(typer.main.get_command(app), "tenorline"))
    if page.file.src_uri == "reference/api.md":
        markdown += "\n".join(_top_level_lines())
    # The kinds of block that tests/system/test_docs.py runs.
    markdown = re.sub(r"(?m)^```(\w+) (\S+)$", r'```\1 title="\2"', markdown)
    markdown = re.sub(r"(?m)^```console$", "```sh", markdown)
    return re.sub(r"(?m)^```output$", '```text title="Output"', markdown)


def _top_level_lines() -> Iterator[str]:
    yield "\n\n| Name | From |\n|---|---|"
    for name, package in tenorline._HOMES.items():
        yield f"| [`tl.{name}`][tenorline.{package}.{name}] | `tenorline.{package}` |"


def _command_lines(command: TyperCommand | TyperGroup, name: str) -> Iterator[str]:
    context = typer.Context(command)
    records = [record for parameter in command.params if (record := parameter.get_help_record(context))]
    yield f"\n\n{'###' if name.count(' ') > 1 else '##'} {name}\n\n{_plain(command.help or '')}\n"
    if records:
        yield "| Argument or option | Meaning |\n|---|---|"
        yield from (f"| <code>{_plain(usage)}</code> | {_plain(meaning)} |" for usage, meaning in records)
    if isinstance(command, TyperGroup):
        for word, subcommand in command.commands.items():
            yield from _command_lines(subcommand, f"{name} {word}")


def _plain(text: str) -> str:
    """Help text as one line, with what Markdown would read as its own marks escaped."""
    return re.sub(r"[<>|*\[\]]", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
