"""`demo` and `init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tenorline.cli.console import progress_bars, say, tell, workspace_of
from tenorline.cli.parameters import option

app = typer.Typer()
_SUGGESTIONS = (
    "show var",
    """sql "SELECT key, error_bp FROM curve_fit WHERE job = 'pl' ORDER BY 2\"""",
    "run pl --set pl.loss=huber",
)


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to make it.", show_default="tenorline-demo")
    ] = None,
    user: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="USER", help="A small demo of one user's work: bank, insurer, debt-office or researcher."
        ),
    ] = None,
) -> None:
    """Make a workspace from bundled data, run every job and write report.html."""
    from tenorline.cli.running import tell_outcome
    from tenorline.cli.tables import print_result, print_summary
    from tenorline.workspace.demos import write_demo

    context.obj = folder or context.obj or Path("tenorline-demo")
    workspace = workspace_of(context)
    own = None if user is None else write_demo(user, workspace.folder)
    if own:
        workspace.import_(own.inputs, source="synthetic")
        for sheet in own.sheets:
            workspace.import_(sheet, mapping=sheet.stem)
    else:
        workspace.init("demo")
        if not (fetched := workspace.fetch()).ok:
            tell(repr(fetched), "red")
            raise typer.Exit(1)
    with progress_bars() as progress:
        report = workspace.run(list(workspace.config().sections), all=True, progress=progress)
    tell_outcome(report, details=False)
    for path in workspace.reports():
        tell(f"Wrote {path}.")
    if own:
        print_summary(workspace.result(own.shown))
    else:
        print_result(workspace.result("pl"), only=("curve_points",))
    say(f"\n{'Things' if own else 'Three things'} to try next:", bold=True)
    for words in own.suggestions if own else _SUGGESTIONS:
        say(f"  tenorline -w {shlex.quote(str(context.obj))} {words}")
    say(f"\nTo see it in a browser: tenorline -w {shlex.quote(str(context.obj))} serve")
    raise typer.Exit(0 if report.ok else 1)


@app.command()
def init(
    context: typer.Context, preset: Annotated[str | None, option("poland|euro|us", "With sources for `daily`.")] = None
) -> None:
    """Write a starter config.toml."""
    path = workspace_of(context).init(preset or "starter")
    tell(f"Wrote {path}. Next: tenorline {'daily' if preset else 'import FILE…'}")
