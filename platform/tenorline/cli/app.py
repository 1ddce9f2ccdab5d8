"""All commands, in the order of the help page."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import tenorline
from tenorline.cli import data, db, plugins, reading, running, runs, start, unattended
from tenorline.cli.research import paper
from tenorline.cli.web import serving
from tenorline.errors import InputError, masked


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for word in args:
            if re.search("[\ud800-\udfff]", word) and not Path(word).exists():
                raise InputError(f"'{word}' is not text in UTF-8. Type it again, or check the terminal's encoding.")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """The parser's errors echo the arguments, and one may be a URL."""
        try:
            return super().invoke(ctx)
        except Exception as error:
            if isinstance(message := getattr(error, "message", None), str):
                error.message = masked(message)  # type: ignore[attr-defined]
            raise


app = typer.Typer(
    cls=_Commands,
    help="Interest-rate and sovereign-debt analytics that trace every result to its inputs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tenorline {tenorline.__version__}")
        raise typer.Exit


@app.callback()
def _choose_workspace(
    context: typer.Context,
    workspace: Annotated[
        Path | None, typer.Option("--workspace", "-w", help="The workspace's folder.", show_default="here")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = workspace


for module in (start, data, running, reading, serving, paper, unattended):
    app.add_typer(module.app)
for name, module in {"runs": runs, "plugins": plugins, "db": db}.items():
    app.add_typer(module.app, name=name, no_args_is_help=True)
