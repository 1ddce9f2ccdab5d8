"""`demo` and `init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tenorline.cli.console import progress_bars, say, tell, workspace_of
from tenorline.cli.parameters import option

app = typer.Typer()


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to make it.", show_default="tenorline-demo")
    ] = None,
) -> None:
    """Make a workspace from bundled data, run every job and write report.html."""
    from tenorline.cli.running import tell_outcome
    from tenorline.cli.tables import print_result

    context.obj = folder or context.obj or Path("tenorline-demo")
    workspace = workspace_of(context)
    workspace.init("demo")
    if not (fetched := workspace.fetch()).ok:
        tell(repr(fetched), "red")
        raise typer.Exit(1)
    with progress_bars() as progress:
        report = workspace.run(list(workspace.config().sections), all=True, progress=progress)
    tell_outcome(report, details=False)
    tell(f"Wrote {workspace.report()}.")
    print_result(workspace.result("pl"), only=("curve_points",))
    command = f"tenorline -w {shlex.quote(str(context.obj))}"
    say("\nThree things to try next:", bold=True)
    say(f"  {command} show var")
    say(f"""  {command} sql "SELECT key, error_bp FROM curve_fit WHERE job = 'pl' ORDER BY 2\"""")
    say(f"  {command} run pl --set pl.loss=huber")
    raise typer.Exit(0 if report.ok else 1)


@app.command()
def init(
    context: typer.Context, preset: Annotated[str | None, option("poland|euro|us", "With sources for `daily`.")] = None
) -> None:
    """Write a starter config.toml."""
    path = workspace_of(context).init(preset or "starter")
    tell(f"Wrote {path}. Next: tenorline {'daily' if preset else 'import FILE…'}")
