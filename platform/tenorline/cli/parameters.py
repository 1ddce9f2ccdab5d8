"""How commands declare their arguments and options, and the options that several share."""

from typing import Annotated, Any

import typer


def argument(metavar: str, about: str | None = None) -> Any:
    """A command's argument, with its placeholder and its help."""
    return typer.Argument(metavar=metavar, help=about)


def option(metavar: str, about: str, *names: str) -> Any:
    """An option that takes a value. Without `names` it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=about)


DateOption = Annotated[str | None, option("D", "One date, as YYYY-MM-DD.", "--date")]
FromOption = Annotated[str | None, option("D", "The first date.", "--from")]
ToOption = Annotated[str | None, option("D", "The last date.", "--to")]
