"""`run` and `backtest`."""

from typing import TYPE_CHECKING, Annotated

import typer

from tenorline.cli.console import DateOption, FromOption, ToOption, progress_bars, say, tell, workspace_of

if TYPE_CHECKING:
    from tenorline.jobs.records import RunReport
    from tenorline.workspace import Workspace

app = typer.Typer()
SHOWN = 3
KnownAt = Annotated[str | None, typer.Option(metavar="T", help="Use only what was known then (UTC). Makes a variant.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="JOB.KEY=VALUE", help="Change a setting. Makes a variant.")
]
Force = Annotated[bool, typer.Option("--force", help="Compute again even what is up to date.")]
WorkerCount = Annotated[int, typer.Option("--workers", metavar="N", help="Local processes.")]
ClusterAddress = Annotated[
    str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:8786.")
]


def tell_outcome(report: "RunReport", details: bool = True) -> None:
    """The report's summary and the latest failures; with `details`, also flagged and skipped runs."""
    for line in report.lines():
        tell(line)
    for job, runs in report.by_job().items():
        for status, colour in {"failed": "red", "flagged": "yellow", "skipped": None}.items():
            with_status = [run for run in runs if run.status == status and (details or status == "failed")]
            shown = 1 if status == "skipped" else SHOWN
            for run in with_status[-shown:]:
                tell(f"  {job} {run.date} {status}: {run.message}", colour)
            if len(with_status) > SHOWN and status != "skipped":
                tell(f"  … and {len(with_status) - SHOWN:,} more: tenorline runs list {job} --status {status}", colour)


def _finish(workspace: "Workspace", report: "RunReport") -> None:
    """Prints variants, which `show` does not reach, and the verdicts of backtests."""
    from tenorline.cli.tables import print_result, print_table
    from tenorline.report.comparison import compared

    tell_outcome(report)
    if not report.runs and not report.problems:
        tell("Nothing was run.")
    results = [
        workspace.result(runs[-1].run_id or 0)
        for job, runs in report.by_job().items()
        if job in report.targets and (report.variant or runs[-1].is_summary)
    ]
    for result in results:
        print_result(result)
        say()
    for table, _ in compared(results):
        print_table(table)
    raise typer.Exit(0 if report.ok else 1)


@app.command()
def run(
    context: typer.Context,
    jobs: Annotated[
        list[str] | None, typer.Argument(metavar="[JOB…]", help="By default all but the backtests.")
    ] = None,
    date: DateOption = None,
    from_: FromOption = None,
    to: ToOption = None,
    all: Annotated[bool, typer.Option("--all", help="Every date with inputs.")] = False,
    known_at: KnownAt = None,
    changes: Changes = None,
    force: Force = False,
    workers: WorkerCount = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Compute what is missing or stale; by default on each job's latest date."""
    workspace = workspace_of(context)
    with progress_bars() as progress:
        report = workspace.run(
            jobs or [],
            date=date,
            from_=from_,
            to=to,
            all=all,
            known_at=known_at,
            set=changes or (),
            force=force,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    _finish(workspace, report)


@app.command()
def backtest(
    context: typer.Context,
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME…]", help="By default all.")] = None,
    from_: FromOption = None,
    to: ToOption = None,
    known_at: KnownAt = None,
    changes: Changes = None,
    force: Force = False,
    workers: WorkerCount = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Walk forward over the stored dates, and score each day's statement."""
    workspace = workspace_of(context)
    with progress_bars() as progress:
        report = workspace.backtest(
            names or [],
            from_=from_,
            to=to,
            known_at=known_at,
            set=changes or (),
            force=force,
            workers=workers,
            cluster=cluster,
            progress=progress,
        )
    _finish(workspace, report)
