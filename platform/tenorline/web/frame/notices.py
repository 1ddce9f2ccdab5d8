"""The pages that stand in for one that cannot be shown. Each says what to do."""

from contextlib import suppress

from tenorline.errors import TenorlineError
from tenorline.web.blocks import Block, Code, Link, Links, Page, Text, url
from tenorline.workspace import Workspace

BUSY = Page(
    "Busy",
    [
        Text("The store is being written, by `daily`, `import` or `run`, or is taken up by other readers.", "doubt"),
        Text("Nothing is wrong. This page tries again every few seconds."),
    ],
    status=503,
)
CRASHED = Page(
    "This page failed",
    [
        Text("The fault is in tenorline or in a plugin. Nothing was changed.", "fault"),
        Text("The terminal that runs `tenorline serve` shows the details. Please report them, with this address."),
    ],
    status=500,
)
READS_ONLY = Page("This app only reads", [Text("To change data, use `tenorline import` or `run`.")], status=405)


def empty(workspace: Workspace) -> Page:
    """For a workspace with no store."""
    steps = "tenorline init\ntenorline import FILE\ntenorline run"
    blocks: list[Block] = [
        Text(f"There is no data at {workspace.database}, or none that you may read."),
        Code(steps, "To start with your own quotes, run these in the workspace's folder, and reload this page"),
        Code("tenorline demo\ntenorline -w tenorline-demo serve", "To look round first"),
    ]
    return Page("This workspace is empty", blocks)


def not_found(message: str, workspace: Workspace) -> Page:
    """With a link to each job."""
    blocks: list[Block] = [Text(message, "doubt"), Links([Link("Go to Today", "/")])]
    with suppress(TenorlineError):
        if jobs := workspace._lenient_config().sections:
            blocks.append(Links([Link(job, url("jobs", job)) for job in jobs], "The jobs of this workspace"))
    return Page("Not found", blocks, status=404)


def refused(message: str, status: int) -> Page:
    """For an error whose message has the cure."""
    return Page("This cannot be shown", [Text(message, "fault"), Links([Link("Go to Today", "/")])], status=status)
