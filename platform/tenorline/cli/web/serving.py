"""`serve`."""

from typing import Annotated

import typer

from tenorline.cli.console import say, workspace_of
from tenorline.cli.parameters import option

app = typer.Typer()


@app.command()
def serve(context: typer.Context, port: Annotated[int, option("N", "The port to listen on.")] = 8050) -> None:
    """Show the workspace in a browser. It only reads."""
    import uvicorn

    from tenorline.web.app import create_app

    say(f"Open http://127.0.0.1:{port}/")
    uvicorn.run(create_app(workspace_of(context)), port=port, log_level="warning")
