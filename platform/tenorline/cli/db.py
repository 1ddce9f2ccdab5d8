"""`db upgrade|backup|restore|check|export|copy`."""

from pathlib import Path
from typing import Annotated

import typer

from tenorline.cli.console import say, tell, workspace_of
from tenorline.cli.parameters import argument
from tenorline.errors import count_of

app = typer.Typer(help="Upgrade, back up, check, export and move the database.")


@app.command()
def upgrade(context: typer.Context) -> None:
    """Bring the database to this version's schema, after a backup."""
    copy = workspace_of(context).upgrade()
    tell(f"Upgraded. The old database is kept as {copy}." if copy else "The database is up to date.")


@app.command()
def backup(
    context: typer.Context,
    target: Annotated[Path | None, argument("[FILE]", "By default a new file in backups/.")] = None,
) -> None:
    """Make a consistent copy, and print its path."""
    say(str(workspace_of(context).backup(target)))


@app.command()
def restore(context: typer.Context, backup: Annotated[Path, argument("FILE", "A backup.")]) -> None:
    """Put a backup in the database's place. The file that was there is kept."""
    kept = workspace_of(context).restore(backup)
    tell(f"Restored. The file that was there is kept as {kept}." if kept else "Restored.")


@app.command()
def check(context: typer.Context) -> None:
    """Look for broken lineage, stray rows and numbers that are not finite."""
    faults = workspace_of(context).check()
    say("\n".join(faults) or "The database is sound.")
    raise typer.Exit(bool(faults))


@app.command()
def export(
    context: typer.Context, folder: Annotated[Path | None, argument("[DIR]", "By default export/.")] = None
) -> None:
    """Write each SQL view as a Parquet file, and print their paths."""
    say("\n".join(map(str, workspace_of(context).export_views(folder))))


@app.command()
def copy(
    context: typer.Context, url: Annotated[str | None, argument("[URL]", "By default the one in config.toml.")] = None
) -> None:
    """Copy the whole store to a new one, such as postgresql://USER@HOST/DATABASE."""
    tell(f"Copied {count_of(workspace_of(context).copy(url), 'row')}. The old store is left as it was.")
    if url:
        tell('To work in the new one, put it in config.toml under [storage], as url = "...".')
