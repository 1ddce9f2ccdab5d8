"""`runs list|show|verify|diff|retire`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from tenorline.cli.console import progress_bars, say, tell, workspace_of
from tenorline.cli.parameters import DateOption, FromOption, ToOption, argument, option
from tenorline.errors import InputError, count_of, suggest

if TYPE_CHECKING:
    import pandas as pd

    from tenorline.workspace import Workspace

app = typer.Typer(help="Lineage: list runs, trace one, compute it again, compare two, retire a job.")
Everything = Annotated[bool, typer.Option("--all", help="Superseded runs and variants too.")]
Full = Annotated[bool, typer.Option("--full", help="Every row.")]
MOST_ROWS = 60


def _runs(
    workspace: "Workspace", job: str | None, first: str | None, last: str | None, everything: bool
) -> "pd.DataFrame":
    from tenorline.dates import as_date

    if job and job not in (jobs := set(workspace.sql("SELECT DISTINCT job FROM runs")["job"])):
        raise InputError(f"No run is of a job '{job}'. {suggest(job, jobs)}")
    return workspace.sql(
        """SELECT run_id, job, date, status, is_current AS current, variant,
        date_trunc('second', started_at) AS started_at, message FROM runs
        WHERE job = coalesce(?, job) AND date BETWEEN ? AND ? AND (is_current OR ?) ORDER BY run_id""",
        [job, as_date(first or "1900-01-01"), as_date(last or "2199-12-31"), everything],
    )


def _run_id(workspace: "Workspace", run: str, date: str | None) -> int:
    return int(run) if run.isascii() and run.isdigit() and len(run) < 18 else workspace.run_id(run, date)


@app.command("list")
def list_(
    context: typer.Context,
    job: Annotated[str | None, argument("[JOB]")] = None,
    date: DateOption = None,
    from_: FromOption = None,
    to: ToOption = None,
    status: Annotated[str | None, option("ok|flagged|failed|skipped", "Only these.")] = None,
    current: Annotated[bool, typer.Option("--current", help="Leave out superseded runs and variants.")] = False,
    limit: Annotated[int, typer.Option(min=0, help="The latest so many; 0 for all.")] = 40,
) -> None:
    """List runs, the latest last."""
    from tenorline.cli.tables import print_frame
    from tenorline.jobs.records import STATUSES

    if status and status not in STATUSES:
        raise InputError(f"Unknown status '{status}'. {suggest(status, STATUSES)}")
    runs = _runs(workspace_of(context), job, date or from_, date or to, not current)
    runs = runs[runs["status"] == status] if status else runs
    print_frame(runs.tail(limit or len(runs)))
    if 0 < limit < len(runs):
        tell(f"These are the last {limit} of {len(runs):,}. `--limit 0` lists all.")


@app.command()
def show(
    context: typer.Context,
    run: Annotated[str, argument("RUN", "A run's id, or a job for its current run.")],
    date: DateOption = None,
    full: Full = False,
) -> None:
    """Trace a run to its settings, versions and every input."""
    from tenorline.cli.tables import print_frame, print_heading

    workspace = workspace_of(context)
    result = workspace.result(_run_id(workspace, run, date))
    print_heading(result)
    say(f"\nStarted {result.started_at:%Y-%m-%d %H:%M:%S} UTC, on what was known at {result.known_at.isoformat()}")
    say(f"Plugin {result.plugin} {result.plugin_version}; fingerprint {result.fingerprint}")
    say("Packages: " + ", ".join(f"{name} {version}" for name, version in result.packages.items()))
    say("\nSettings", bold=True)
    for key, value in result.settings.items():
        say(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    say("\nSelectors", bold=True)
    for entry in result.selectors:
        say(f"  {entry['selector']} on {entry['date']}: {entry['count']:,} matched, digest {entry['digest']}")
    say("\nInputs", bold=True)
    print_frame(workspace.inputs(result.run_id), 10, None if full else 2 * MOST_ROWS, "`--full` prints all.")


@app.command()
def verify(
    context: typer.Context,
    runs: Annotated[list[str] | None, argument("[RUN|JOB…]", "By default every current run.")] = None,
    date: DateOption = None,
    from_: FromOption = None,
    to: ToOption = None,
    everything: Everything = False,
) -> None:
    """Compute runs again as known on their day, and compare every number."""
    from tenorline.cli.tables import print_frame

    workspace, ids = workspace_of(context), []
    for run in runs or [""]:
        if run.isdigit():
            ids.append(_run_id(workspace, run, None))
        else:
            ids.extend(_runs(workspace, run or None, date or from_, date or to, everything)["run_id"])
    if not ids:
        raise InputError("No run matches, so nothing was verified. See `tenorline runs list`.")
    with progress_bars() as progress:
        verdicts = workspace.verify(sorted(set(ids)), progress)
    differing = verdicts[~verdicts["reproduced"]]
    say(f"{len(verdicts) - len(differing):,} of {count_of(len(verdicts), 'run')} reproduced.")
    if len(differing):
        print_frame(differing.drop(columns="reproduced"), most=MOST_ROWS)
        raise typer.Exit(1)


@app.command()
def diff(
    context: typer.Context,
    first: Annotated[str, argument("RUN", "A run's id, or a job for its current run.")],
    second: Annotated[str | None, argument("[RUN]", "Without it: the run against the one before.")] = None,
    date: DateOption = None,
    full: Full = False,
) -> None:
    """Say what changed between two runs, and why."""
    from tenorline.cli.tables import print_frame

    workspace = workspace_of(context)
    before, after = _run_id(workspace, first, date), _run_id(workspace, second or first, date)
    if second is None:
        others = workspace.sql(
            """SELECT o.run_id FROM runs r JOIN runs o ON o.job = r.job AND o.is_summary = r.is_summary
            AND (o.date = r.date OR r.is_summary) WHERE r.run_id = ? AND o.run_id <> r.run_id AND o.variant IS NULL
            ORDER BY o.run_id > r.run_id, abs(o.run_id - r.run_id)""",
            [after],
        )["run_id"]
        if others.empty:
            raise InputError(f"{workspace.result(after).heading} is the only run of its date. Name two runs.")
        before, after = sorted([others[0], after])
    changes = workspace.diff(before, after)
    say(f"Before: {workspace.result(before).heading}\nAfter:  {workspace.result(after).heading}")
    say("\nWhat changed", bold=True)
    if len(changes.causes):
        print_frame(changes.causes, most=None if full else MOST_ROWS)
    else:
        say("No input or setting.")
    say("\nEffect" + ("" if full else " (the largest changes; `--full` prints all)"), bold=True)
    effects = changes.effects if full else changes.effects.groupby(["table", "column"], sort=False).head(3)
    if len(effects):
        print_frame(effects, 8)
    else:
        say("No result differs.")


@app.command()
def retire(context: typer.Context, job: Annotated[str, argument("JOB")]) -> None:
    """Take a job that has left the config out of the current views. Nothing is deleted."""
    count = workspace_of(context).retire(job)
    tell(f"{count_of(count, 'run')} of {job} left the current views. The all_ views keep them.")
