"""`wide`, `grid`, `table` and `chart`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tenorline.cli.console import progress_bars, say, tell, workspace_of
from tenorline.cli.parameters import DateOption, FromOption, ToOption, argument, option
from tenorline.cli.running import Changes, KnownAt, WorkerCount
from tenorline.errors import InputError, count_of

if TYPE_CHECKING:
    import pandas as pd

    from tenorline.report.results import StoredResult

app = typer.Typer()
JobOrRun = Annotated[str, argument("JOB", "A job, or the id of any run.")]
Output = Annotated[Path | None, option("FILE", "A .tex, .csv, .xlsx, .json or .parquet file.", "--output", "-o")]
Decimals = Annotated[int | None, option("N", "Decimals in a .tex file.")]
Percent = Annotated[bool, typer.Option("--percent", help="Rates in %, not as decimals.")]
Which = Annotated[str | None, argument("[TITLE]", "Part of its title, or its number. Without one they are listed.")]


def _job_or_run(context: typer.Context, word: str) -> str | int:
    is_id = word.isdecimal() and word not in workspace_of(context)._lenient_config().sections
    return int(word) if is_id else word


def _require_format(output: Path | None) -> None:
    if output and output.suffix.lower() not in (".tex", ".csv", ".xlsx", ".json", ".parquet"):
        raise InputError(f"{output} must end in .tex, .csv, .xlsx, .json or .parquet.")


def _give(frame: "pd.DataFrame", output: Path | None, decimals: int | None) -> None:
    from tenorline._support.export import FORMATS, write_whole
    from tenorline.cli.tables import print_frame
    from tenorline.report.exhibits.latex import to_latex, with_index

    if output:
        ending = output.suffix[1:].lower()
        content = to_latex(frame, decimals=decimals).encode() if ending == "tex" else FORMATS[ending](with_index(frame))
        write_whole(output, content)
        tell(f"Wrote {count_of(len(frame), 'row')} to {output}.")
    else:
        say(frame.attrs["title"], bold=True)
        print_frame(with_index(frame))
    for line in [*frame.attrs.get("notes", ()), *frame.attrs["caveats"]]:
        tell(line)


def _pairs(texts: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for key, equals, value in (text.partition("=") for text in texts):
        if not equals or key.strip() in pairs:
            raise InputError(f"Give '{key}' once, with its values, as in {example}.")
        pairs[key.strip()] = value
    return pairs


def _values(text: str) -> list[object]:
    """The items of a TOML list, or else words between commas, each read as `--set` reads it."""
    from tenorline.config.text import value_of

    listed = value_of(f"[{text}]")
    return listed if isinstance(listed, list) else [value_of(word.strip()) for word in text.split(",")]


@app.command()
def wide(
    context: typer.Context,
    job: JobOrRun,
    name: Annotated[str, argument("[NAME]", "A curve's column, a result, a metric, or `parameters`.")] = "zero",
    date: Annotated[str | None, option("D", "Only the run of this date.", "--date")] = None,
    from_: FromOption = None,
    to: ToOption = None,
    where: Annotated[list[str] | None, option("LABEL=A,B", "Only these rows, as subject=2Y,10Y.")] = None,
    real_time: Annotated[bool, typer.Option("--real-time", help="Of each run's history, only its last date.")] = False,
    extrapolated: Annotated[
        bool, typer.Option("--extrapolated", help="Also a curve's points past its quotes.")
    ] = False,
    percent: Percent = False,
    output: Output = None,
    decimals: Decimals = None,
) -> None:
    """One result, with a row for each date and a column for each tenor."""
    _require_format(output)
    labels = {key: text.split(",") for key, text in _pairs(where or [], "--where subject=2Y,10Y").items()}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are printed as caveats
        frame = workspace_of(context).wide(
            _job_or_run(context, job),
            name,
            date=date,
            from_=from_,
            to=to,
            where=labels,
            real_time=real_time,
            extrapolated=extrapolated,
            percent=percent,
        )
    _give(frame, output, decimals)


@app.command()
def grid(
    context: typer.Context,
    job: Annotated[str, argument("JOB")],
    vary: Annotated[list[str], option("JOB.KEY=A,B", "A setting and its values; may be repeated.")],
    figure: Annotated[list[str] | None, option("NAME[:SUBJECT]", "A figure to compare; may be repeated.")] = None,
    date: DateOption = None,
    from_: FromOption = None,
    to: ToOption = None,
    known_at: KnownAt = None,
    changes: Changes = None,
    workers: WorkerCount = 1,
    percent: Percent = False,
    output: Output = None,
    decimals: Decimals = None,
) -> None:
    """Run a job under every combination of settings, and compare the variants in one table."""
    _require_format(output)
    values = {key: _values(text) for key, text in _pairs(vary, "--vary pl.ridge=0,1e-6").items()}
    options = {"date": date, "from_": from_, "to": to, "known_at": known_at, "set": changes or (), "workers": workers}
    with progress_bars() as progress:
        frame = workspace_of(context).grid(job, values, figure or (), percent=percent, progress=progress, **options)
    _give(frame, output, decimals)
    raise typer.Exit(0 if frame["status"].isin(["ok", "flagged"]).all() else 1)


def _list(result: "StoredResult", titles: list[str], output: Path | None) -> None:
    lines = [f"{number}  {title}" for number, title in enumerate(titles)]
    if output:
        raise InputError("\n".join([f"Say which one to write, by its number or title. {result.heading} has:", *lines]))
    say("\n".join([result.heading, *filter(None, [result.message]), *lines]))


@app.command()
def table(
    context: typer.Context,
    job: JobOrRun,
    which: Which = None,
    date: DateOption = None,
    output: Output = None,
    decimals: Decimals = None,
) -> None:
    """Print or save one of a result's tables, as LaTeX or as data."""
    _require_format(output)
    result = workspace_of(context).result(_job_or_run(context, job), date)
    if which is None:
        _list(result, result.table_titles, output)
    else:
        _give(result.table(int(which) if which.isdecimal() else which), output, decimals)


@app.command()
def chart(
    context: typer.Context,
    job: JobOrRun,
    which: Which = None,
    date: DateOption = None,
    output: Annotated[
        Path | None, option("FILE", "A .tex or .html file, and a .csv beside it.", "--output", "-o")
    ] = None,
) -> None:
    """Save one of a result's charts with its data, or print the data."""
    result = workspace_of(context).result(_job_or_run(context, job), date)
    if which is None:
        return _list(result, result.chart_titles, output)
    chosen = int(which) if which.isdecimal() else which
    if output is None:
        return _give(result.chart_data(chosen), None, None)
    for line in [*(f"Wrote {path}." for path in result.save_chart(chosen, output)), *result.doubts]:
        tell(line)
