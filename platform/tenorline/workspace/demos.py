"""The demos for one kind of user. Each is a folder of `templates/demos`, with the files to import under `inputs`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

from tenorline.errors import InputError
from tenorline.workspace.bank_history import bank_history
from tenorline.workspace.researcher_history import researcher_history

_DEMOS = Path(__file__).parents[1] / "templates" / "demos"
_TOUR = "tour.toml"
_HISTORIES = {"bank": bank_history, "researcher": researcher_history}


@dataclass(frozen=True)
class Demo:
    """The files to import, the job to show once all have run, and the commands to suggest.

    Each of `sheets` is imported with the mapping of its name.
    """

    inputs: list[Path]
    sheets: list[Path]
    shown: str
    suggestions: list[str]


def write_demo(user: str, folder: Path) -> Demo:
    """Copies a user's demo into a folder. If any file there differs from the demo's, nothing is written."""
    users = sorted(path.name for path in _DEMOS.iterdir() if path.is_dir())
    if user not in users:
        raise InputError(f"There is no demo for '{user}'. Choose from: {', '.join(users)}.")
    home = _DEMOS / user
    originals = sorted(path for path in home.rglob("*") if path.is_file() and path.name != _TOUR)
    copies = {folder / path.relative_to(home): path.read_bytes() for path in originals}
    if user in _HISTORIES:
        copies[folder / "inputs" / "history.csv"] = _HISTORIES[user](home / "inputs")
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path} exists, and was left as it is. Choose another folder, or delete it first.")
    for path, content in copies.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    tour = tomllib.loads((home / _TOUR).read_text("utf-8"))
    inputs, sheets = ([path for path in copies if path.parent == folder / name] for name in ("inputs", "inputs/sheets"))
    return Demo(inputs, sheets, tour["show"], tour["try"])
