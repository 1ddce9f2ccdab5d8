"""`import`, `withdraw` and `fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from tenorline.cli.console import tell, workspace_of
from tenorline.cli.parameters import DateOption, FromOption, ToOption, argument, option
from tenorline.errors import InputError

app = typer.Typer()


def _pairs(texts: list[str] | None, flag: str) -> dict[str, str] | None:
    if bad := [text for text in texts or () if "=" not in text]:
        raise InputError(f"{flag} '{bad[0]}' lacks an =. Write it as YOURS=OURS.")
    return dict(text.rsplit("=", 1) for text in texts) if texts else None


@app.command("import")
def import_(
    context: typer.Context,
    files: Annotated[list[Path], argument("FILE…", "Recognised by their content.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and count, but store nothing.")] = False,
    source: Annotated[str | None, option("TEXT", "The source of quotes that name none.")] = None,
    known_at: Annotated[str | None, option("T", "When this was known, in UTC; by default now.")] = None,
    as_of: Annotated[str | None, option("D", "Trades are the holdings from this date on.")] = None,
    mapping: Annotated[
        str | None, option("NAME", "Take options from this table under mappings in config.toml.")
    ] = None,
    column: Annotated[
        list[str] | None, option("YOURS=OURS", "Name a column, or ignore it with nothing after =.")
    ] = None,
    key: Annotated[str | None, option("TEXT", "One key, a pattern ('ZERO/MINE/{}') or a grid's (CAP/SOFR).")] = None,
    rename: Annotated[list[str] | None, option("YOURS=KEY", "Give one of your series its key.")] = None,
    unit: Annotated[str | None, option("%|bp|decimal", "The unit of rates and coupons.")] = None,
    date: Annotated[str | None, option("D", "The date of quotes that have none.")] = None,
    portfolio: Annotated[str | None, option("TEXT", "The portfolio of trades that name none.")] = None,
    date_order: Annotated[str | None, option("dmy|mdy", "How to read 03/04/2024.")] = None,
    decimal: Annotated[str | None, option(".|,", "The decimal mark.")] = None,
    separator: Annotated[str | None, option("TEXT", "The character between cells, or 'tab'.")] = None,
    encoding: Annotated[str | None, option("TEXT", "The text's encoding.")] = None,
    sheet: Annotated[str | None, option("TEXT", "The only sheet to read.")] = None,
    duplicates: Annotated[str | None, option("first|last", "Which of two values for one key and date stands.")] = None,
    skip_empty: Annotated[bool | None, typer.Option("--skip-empty", help="Pass over rows with no value.")] = None,
    errors: Annotated[Path | None, option("FILE", "Save the list of all bad rows here.")] = None,
    fill: Annotated[list[str] | None, option("TERM=VALUE", "A term that a bonds file leaves unsaid.")] = None,
    tag: Annotated[list[str] | None, option("HEADING", "Keep this column of a trades file as a tag.")] = None,
    cashflows: Annotated[
        bool | None, typer.Option("--cashflows", help="Read a sheet of cash flows by period and line of business.")
    ] = None,
    currency: Annotated[str | None, option("CCY", "The currency of cash flows that name none.")] = None,
    scale: Annotated[str | None, option("TEXT", "Cash flows are in units, thousands, millions or billions.")] = None,
    positive: Annotated[str | None, option("received|paid", "What a positive cash flow is.")] = None,
    timing: Annotated[str | None, option("start|middle|end", "When in a year its cash flows fall.")] = None,
    years_from: Annotated[str | None, option("D", "The date from which years 1, 2, 3 are counted.")] = None,
    periods: Annotated[str | None, option("down|across", "Which way the periods of cash flows run.")] = None,
) -> None:
    """Import quotes, bonds, trades or a publisher's file: all or nothing."""
    from tenorline._support.export import write_whole
    from tenorline.importing.findings import BadRows

    handled = ("files", "column", "rename", "errors", "fill", "tag")
    options = {name: value for name, value in context.params.items() if name not in handled}
    try:
        columns, keys = _pairs(column, "--column"), _pairs(rename, "--rename")
        report = workspace_of(context).import_(
            files, columns=columns, keys=keys, fill=_pairs(fill, "--fill"), tags=tag or None, **options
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
    keys: Annotated[list[str] | None, argument("[KEY…]", "Keys or patterns.")] = None,
    date: DateOption = None,
    source: Annotated[str | None, option("TEXT", "Only this source's quotes.")] = None,
    import_id: Annotated[int | None, option("ID", "A whole import, by its number.", "--import")] = None,
) -> None:
    """Take back quotes or a whole import. It adds versions, and deletes nothing."""
    tell(repr(workspace_of(context).withdraw(keys or [], date=date, source=source, import_id=import_id)))


@app.command()
def fetch(
    context: typer.Context,
    sources: Annotated[list[str] | None, argument("[SOURCE…]", "By default all.")] = None,
    from_: FromOption = None,
    to: ToOption = None,
) -> None:
    """Import what the sources in config.toml supply; by default since their last success."""
    report = workspace_of(context).fetch(sources or [], from_=from_, to=to)
    tell(repr(report))
    raise typer.Exit(0 if report.ok else 1)
