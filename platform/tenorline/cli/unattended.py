"""`daily`, `schedule`, `snapshot` and `recompute`."""

import re
import shlex
import subprocess
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tenorline.cli.console import progress_bars, say, tell, workspace_of
from tenorline.cli.parameters import DateOption, argument, option
from tenorline.cli.running import ClusterAddress, WorkerCount
from tenorline.errors import InputError, count_of, name_some

if TYPE_CHECKING:
    from tenorline.workspace import Workspace

app = typer.Typer()
Scheduler = StrEnum("Scheduler", ["cron", "systemd", "windows"])


@app.command()
def daily(
    context: typer.Context,
    to: Annotated[str | None, option("D", "Fetch up to this date; by default today.", "--to")] = None,
    workers: WorkerCount = 1,
    cluster: ClusterAddress = None,
) -> None:
    """Fetch since the last success, run what is due or out of date, and write the report and a log."""
    with progress_bars() as progress:
        done = workspace_of(context).daily(to, workers=workers, cluster=cluster, progress=progress)
    tell(repr(done))
    raise typer.Exit(0 if done.ok else 1)


def _cron(words: list[str], hour: int, minute: int) -> str:
    # Cron ends a command at a bare %. The extra quotes keep a backslash in the path from escaping the escape.
    command = shlex.join(words).replace("%", r"'\%'")
    return f"{minute} {hour} * * * {command}"


def _systemd(words: list[str], hour: int, minute: int) -> str:
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$"})
    command = " ".join(f'"{word.translate(escapes)}"' for word in words)
    return f"""# ~/.config/systemd/user/tenorline-daily.service
[Unit]
Description=tenorline daily

[Service]
Type=oneshot
ExecStart={command}

# ~/.config/systemd/user/tenorline-daily.timer
[Unit]
Description=tenorline daily

[Timer]
OnCalendar=*-*-* {hour:02}:{minute:02}:00
Persistent=true

[Install]
WantedBy=timers.target"""


def _task_scheduler(words: list[str], hour: int, minute: int) -> str:
    def literal(text: str) -> str:
        """PowerShell takes curly quotes for straight ones."""
        return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"

    program, arguments = literal(words[0]), literal(subprocess.list2cmdline(words[1:]))
    return f"""$action = New-ScheduledTaskAction -Execute {program} -Argument {arguments}
$trigger = New-ScheduledTaskTrigger -Daily -At '{hour:02}:{minute:02}'
$settings = New-ScheduledTaskSettingsSet -StartWhenAvailable
Register-ScheduledTask -TaskName tenorline-daily -Action $action -Trigger $trigger -Settings $settings"""


@app.command()
def schedule(
    context: typer.Context,
    at: Annotated[str, option("HH:MM", "In the machine's time zone.")] = "23:00",
    format: Annotated[Scheduler, typer.Option(help="The scheduler.")] = Scheduler.cron,
) -> None:
    """Print the cron line, systemd timer or Windows task that runs `daily`. It installs nothing."""
    if not (time := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", at)):
        raise InputError(f"--at {at} is no time of day. Write it as 18:30.")
    workspace = workspace_of(context)
    workspace.config()
    words = [str(Path(sys.executable).absolute()), "-P", "-m", "tenorline", "-w", str(workspace.folder), "daily"]
    if not all(word.isprintable() for word in words):
        raise InputError("The path holds a line break or control character, which no scheduler takes. Rename it.")
    hour, minute = map(int, time.groups())
    if format == "cron":
        say(_cron(words, hour, minute))
        tell("Add this line with `crontab -e`. For Windows, use --format windows.")
    elif format == "windows":
        say(_task_scheduler(words, hour, minute))
        tell("Paste these lines into PowerShell.")
    else:
        say(_systemd(words, hour, minute))
        tell("Save the two files, then run `systemctl --user enable --now tenorline-daily.timer`.")


@app.command()
def snapshot(
    context: typer.Context,
    name: Annotated[str, argument("NAME")],
    date: DateOption = None,
    check: Annotated[bool, typer.Option("--check", help="List what has been restated since; exit 1 if any.")] = False,
    pack: Annotated[
        str | None, option("FILE.zip", "Write it to an audit pack. With --check, hold a pack against the kept SHA-256.")
    ] = None,
) -> None:
    """Pin a date's inputs and results under a name; by default the latest date's."""
    from tenorline.cli.tables import print_frame

    workspace = workspace_of(context)
    if not check:
        return _pin(workspace, name, date) if pack is None else _pack(workspace, name, date, pack)
    if date:
        raise InputError("A snapshot has its own date. Leave out --date with --check.")
    if pack is not None:
        workspace.check_pack(name, pack)
        say(f"{pack} has the SHA-256 that is kept with {name}.")
    restated = workspace.restatements(name)
    for change in restated:
        say(str(change), bold=True)
        print_frame(change.causes, most=20)
        say()
    if not restated:
        say(f"Nothing in {name} has been restated.")
    raise typer.Exit(bool(restated))


def _pin(workspace: "Workspace", name: str, date: str | None) -> None:
    pinned = workspace.snapshot(name, date)
    say(f"{name} pins {count_of(len(pinned.runs), 'run')} for {pinned.date}: {name_some(pinned.runs, 30)}.")
    if pinned.absent:
        tell(f"Not pinned, as they have no result for that date: {name_some(pinned.absent, 30)}.", "yellow")


def _pack(workspace: "Workspace", name: str, date: str | None, file: str) -> None:
    """Pins first, unless the snapshot exists."""
    from tenorline.dates import as_date
    from tenorline.workspace.base import local_path
    from tenorline.workspace.packs.making import refuse_place

    refuse_place(local_path(file).expanduser())  # before a name is used up
    days = workspace.sql("SELECT date FROM snapshots WHERE name = ?", [name])["date"]
    if days.empty:
        _pin(workspace, name, date)
    elif (day := as_date(days.iloc[0])) != as_date(date or day):
        raise InputError(f"The snapshot {name} is for {day}. Leave out --date, or choose another name.")
    else:
        say(f"{name} is packed as it was pinned, for {day}. `--check` tells what has been restated since.")
    with progress_bars() as progress:
        pack = workspace.pack(name, file, progress)
    say(f"{pack.path} holds {count_of(pack.runs, 'run')}, and recomputes.")
    say(f"SHA-256: {pack.sha256}")
    tell(f"On another machine: tenorline recompute {shlex.quote(pack.path.name)} --sha256 {pack.sha256}")
    if pack.needs:
        tell(f"A pack holds no code. Hand these plugins over apart from it: {name_some(pack.needs, 30)}.", "yellow")


@app.command()
def recompute(
    pack: Annotated[str, argument("FILE.zip")],
    sha256: Annotated[str | None, option("DIGEST", "Refuse the pack unless it has this SHA-256.", "--sha256")] = None,
    into: Annotated[str | None, option("DIR", "Keep the pack's store in this new folder, for `sql`.")] = None,
    plugin: Annotated[list[str] | None, option("FILE.py", "Load this plugin, which is run as code.")] = None,
) -> None:
    """Compute an audit pack's results again from the pack alone; exit 1 if any differs."""
    from tenorline.cli.tables import print_frame
    from tenorline.workspace.packs import recomputing

    with progress_bars() as progress:
        done = recomputing.recompute(pack, sha256, into, plugin or (), progress)
    runs = done.runs
    print_frame(runs.loc[runs["pinned"], ["run_id", "job", "date", "status", "reproduced"]])
    for run in runs[~runs["reproduced"]].head(20).itertuples():
        say(f"Run {run.run_id} of {run.job} on {run.date}: {run.difference}")
    say(f"{done.snapshot}: {runs['reproduced'].sum():,} of {count_of(len(runs), 'run')} reproduced to 1e-10.", True)
    say(f"SHA-256: {done.sha256}{', as given' if sha256 else ''}")
    if not sha256:
        tell("Nothing shows that this is the pack that was filed. Give its kept digest with --sha256.", "yellow")
    if done.versions:
        tell(f"Other versions: {'; '.join(done.versions)}.", "yellow")
    raise typer.Exit(not done.reproduced)
