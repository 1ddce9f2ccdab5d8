"""`import`, `withdraw` and `fetch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tenorline.cli.console import DateOption, FromOption, ToOption, tell, workspace_of
from tenorline.errors import InputError

app = typer.Typer()


def _option(about: str, *names: str, metavar: str = "TEXT") -> Any:
    return typer.Option(*names, metavar=metavar, help=about)


def _pairs(texts: list[str] | None, flag: str) -> dict[str, str] | None:
    if bad := [text for text in texts or () if "=" not in text]:
        raise InputError(f"{flag} '{bad[0]}' lacks an =. Write it as YOURS=OURS.")
    return dict(text.rsplit("=", 1) for text in texts) if texts else None


@app.command("import")
def import_(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE…", help="Recognised by their content.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and count, but store nothing.")] = False,
    source: Annotated[str | None, _option("The source of quotes that name none.")] = None,
    known_at: Annotated[str | None, _option("When this was known, in UTC; by default now.", metavar="T")] = None,
    as_of: Annotated[str | None, _option("Trades are the holdings from this date on.", metavar="D")] = None,
    mapping: Annotated[
        str | None, _option("Take options from this table under mappings in config.toml.", metavar="NAME")
    ] = None,
    column: Annotated[
        list[str] | None, _option("Name a column, or ignore it with nothing after =.", metavar="YOURS=OURS")
    ] = None,
    key: Annotated[str | None, _option("The file's one key, or a pattern such as 'ZERO/MINE/{}'.")] = None,
    rename: Annotated[list[str] | None, _option("Give one of your series its key.", metavar="YOURS=KEY")] = None,
    unit: Annotated[str | None, _option("The unit of rates and coupons.", metavar="%|bp|decimal")] = None,
    date: Annotated[str | None, _option("The date of quotes that have none.", metavar="D")] = None,
    portfolio: Annotated[str | None, _option("The portfolio of trades that name none.")] = None,
    date_order: Annotated[str | None, _option("How to read 03/04/2024.", metavar="dmy|mdy")] = None,
    decimal: Annotated[str | None, _option("The decimal mark.", metavar=".|,")] = None,
    separator: Annotated[str | None, _option("The character between cells, or 'tab'.")] = None,
    encoding: Annotated[str | None, _option("The text's encoding.")] = None,
    sheet: Annotated[str | None, _option("The only sheet to read.")] = None,
    duplicates: Annotated[
        str | None, _option("Which of two values for one key and date stands.", metavar="first|last")
    ] = None,
    skip_empty: Annotated[bool | None, typer.Option("--skip-empty", help="Pass over rows with no value.")] = None,
    errors: Annotated[Path | None, _option("Save the list of all bad rows here.", metavar="FILE")] = None,
) -> None:
    """Import quotes, bonds, trades or a publisher's file: all or nothing."""
    from tenorline._support.export import write_whole
    from tenorline.importing.findings import BadRows

    options = {
        name: value for name, value in context.params.items() if name not in ("files", "column", "rename", "errors")
    }
    try:
        report = workspace_of(context).import_(
            files, columns=_pairs(column, "--column"), keys=_pairs(rename, "--rename"), **options
        )
    except BadRows as error:
        if errors:
            write_whole(errors, "\n".join([*error.problems, ""]).encode())
        raise
    for file in report.files:
        tell(file.line())
    for warning in report.warnings:
        tell(f"Warning: {warning}", "yellow")
    if dry_run or not report.added:
        tell("This was a dry run: nothing was stored." if dry_run else "Nothing is new.")


@app.command()
def withdraw(
    context: typer.Context,
    keys: Annotated[list[str] | None, typer.Argument(metavar="[KEY…]", help="Keys or patterns.")] = None,
    date: DateOption = None,
    source: Annotated[str | None, _option("Only this source's quotes.")] = None,
    import_id: Annotated[int | None, _option("A whole import, by its number.", "--import", metavar="ID")] = None,
) -> None:
    """Take back quotes or a whole import. It adds versions, and deletes nothing."""
    tell(repr(workspace_of(context).withdraw(keys or [], date=date, source=source, import_id=import_id)))


@app.command()
def fetch(
    context: typer.Context,
    sources: Annotated[list[str] | None, typer.Argument(metavar="[SOURCE…]", help="By default all.")] = None,
    from_: FromOption = None,
    to: ToOption = None,
) -> None:
    """Import what the sources in config.toml supply; by default since their last success."""
    report = workspace_of(context).fetch(sources or [], from_=from_, to=to)
    tell(repr(report))
    raise typer.Exit(0 if report.ok else 1)
