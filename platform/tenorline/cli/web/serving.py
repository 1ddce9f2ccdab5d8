"""`serve`."""

from contextlib import suppress
from typing import Annotated

import typer

from tenorline.cli.console import say, workspace_of
from tenorline.cli.parameters import option

app = typer.Typer()


@app.command()
def serve(
    context: typer.Context,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes a free one.")] = 8050,
    host: Annotated[
        str, option("ADDRESS", "Where to listen. Beyond this machine, it needs a token in TENORLINE_TOKEN.")
    ] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, option("NAME", "A further name that browsers reach it by. Repeat it for several.")
    ] = None,
) -> None:
    """Show the workspace in a browser: results, lineage, what-if and SQL. It only reads."""
    from tenorline.web import server

    with suppress(KeyboardInterrupt):  # the usual way to end it
        server.serve(workspace_of(context), host, port, allow_host or (), say)
