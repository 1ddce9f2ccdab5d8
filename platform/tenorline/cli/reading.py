"""`show`, `report`, `export` and `sql`."""

import sys
from contextlib import redirect_stdout
from enum import StrEnum
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tenorline.cli.console import tell, workspace_of
from tenorline.cli.parameters import DateOption, argument, option
from tenorline.errors import InputError, count_of

if TYPE_CHECKING:
    import pandas as pd

    from tenorline.report.text import Columns

app = typer.Typer()
Format = StrEnum("Format", ["table", "csv", "json", "parquet", "xlsx", "tex"])


@app.command()
def show(
    context: typer.Context,
    job: Annotated[str, argument("JOB")],
    date: DateOption = None,
    full: Annotated[bool, typer.Option("--full", help="Every row of every table.")] = False,
) -> None:
    """Print a job's current result; by default its latest."""
    from tenorline.cli.quick import Quick
    from tenorline.cli.tables import print_plain, print_result

    quick, job = Quick(context.obj), job.partition(".")[0]
    if known := quick.result(job, date):
        print_plain(known, full)
        raise typer.Exit(known.status == "failed")
    with quick.noting() as notes:
        result = workspace_of(context).result(job, date)
        notes.fresh = [] if result.stale or result.unchecked else [result.run_id]
        print_result(result, full)
    raise typer.Exit(result.status == "failed")


@app.command()
def report(
    context: typer.Context,
    output: Annotated[
        Path | None,
        option(
            "FILE",
            "A page, or a workbook if it ends in .xlsx. By default report.html, or the config's `report.files`.",
            "--output",
            "-o",
        ),
    ] = None,
    date: Annotated[list[str] | None, option("D", "Report on this date; repeat it to compare.")] = None,
    job: Annotated[list[str] | None, option("NAME", "Only this job; may be repeated.")] = None,
) -> None:
    """Write one self-contained HTML file, or one formatted workbook."""
    for path in workspace_of(context).reports([output] if output else [], date or [], job or []):
        tell(f"Wrote {path}.")


@app.command()
def export(
    context: typer.Context,
    job: Annotated[str, argument("JOB")],
    output: Annotated[Path, option("FILE", "A .parquet or .csv file.", "--output", "-o")],
    date: DateOption = None,
) -> None:
    """Write the scenarios of a job's current run; by default its latest."""
    workspace = workspace_of(context)
    result = workspace.result(job, date)
    rows = workspace.export(result.run_id, output)
    tell(repr(result))
    tell(f"Wrote {count_of(rows, 'row')} to {output}.")


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, argument("QUERY", "One SELECT, or - to read it from standard input.")],
    format: Annotated[Format | None, typer.Option(help="By default by the file's ending, or a table.")] = None,
    output: Annotated[Path | None, option("FILE", "Write here.", "--output", "-o")] = None,
) -> None:
    """Query the inputs and results. It can only read."""
    from tenorline.cli.quick import Quick

    ending = output.suffix[1:].lower() if output else ""
    chosen = format or (ending if ending in Format.__members__ else "table")
    if chosen in ("parquet", "xlsx") and not output:
        raise InputError(f"--format {chosen} needs a file. Add -o FILE.")
    quick, query = Quick(context.obj), sys.stdin.read() if query == "-" else query
    if (rows := quick.sql(query, chosen)) is None:
        with quick.noting() as notes:
            rows, notes.marked = workspace_of(context)._answer(query)
    content = _formatted(rows, chosen)
    if output:
        from tenorline._support.export import write_whole

        write_whole(output, content)
        count = len(next(iter(rows.values()))) if isinstance(rows, dict) else len(rows)
        tell(f"Wrote {count_of(count, 'row')} to {output}.")
    else:
        typer.echo(content, nl=False)


def _formatted(rows: "Columns | pd.DataFrame", format: str) -> bytes:
    from tenorline._support.plain_formats import PLAIN_FORMATS
    from tenorline.cli.tables import print_columns, print_frame

    if format == "table":
        with redirect_stdout(StringIO()) as text:
            print_columns(rows.items(), digits=12) if isinstance(rows, dict) else print_frame(rows, digits=12)
        return text.getvalue().encode()
    if format == "tex":
        import pandas as pd

        from tenorline.report.exhibits.latex import to_latex

        return to_latex(pd.DataFrame(rows)).encode()
    if isinstance(rows, dict):
        return PLAIN_FORMATS[format](list(rows), zip(*rows.values(), strict=True))
    from tenorline._support.export import FORMATS

    return FORMATS[format](rows)
