"""A folder with `config.toml` and a database. The command line is a thin layer over this."""

from collections.abc import Sequence

from tenorline.workspace.base import PathLike
from tenorline.workspace.research import Research
from tenorline.workspace.running import Running
from tenorline.workspace.upkeep import Upkeep


class Workspace(Research, Running, Upkeep):
    """A folder with `config.toml` and a database: import data into it, run its jobs, and read their results.

    The config is read anew by every call, and no transaction outlives one. `plugins` are further objects with hook
    implementations, such as ones defined in a notebook. Files and frames of quotes are in market units (%, bp);
    results are in decimals.

    >>> import tempfile, pandas as pd, tenorline as tl
    >>> workspace = tl.open((folder := tempfile.TemporaryDirectory()).name)
    >>> _ = workspace.init().write_text('curves.euro = {use = "zeros", quotes = "ZERO/EURO/*", currency = "EUR"}')
    >>> quotes = pd.DataFrame({"date": ["2025-02-10"], "ZERO/EURO/1Y": [2.0], "ZERO/EURO/5Y": [2.5]})
    >>> workspace.import_(quotes).added
    2
    >>> workspace.run()
    euro (2025-02-10): 1 computed, 0 up to date; 1 ok
    >>> round(float(workspace.curve("euro").zero(5)), 3)
    0.025
    >>> workspace.sql("SELECT value FROM quotes WHERE key = ?", ["ZERO/EURO/1Y"])["value"].tolist()
    [0.02]

    A correction makes the result stale. The next run replaces it, and the old one can still be traced and verified.

    >>> _ = workspace.import_(quotes.assign(**{"ZERO/EURO/5Y": 2.6}))
    >>> workspace.result("euro").stale
    True
    >>> workspace.run().computed
    1
    >>> workspace.diff(1, 2).causes[["name", "before", "after"]].to_numpy().tolist()
    [['ZERO/EURO/5Y on 2025-02-10', '0.025', '0.026']]
    >>> workspace.verify([1])["reproduced"].tolist()
    [True]
    >>> folder.cleanup()
    """


def open(folder: PathLike = ".", plugins: Sequence[object] = ()) -> Workspace:
    """The workspace in a folder, which need not exist until `init`. `Workspace` has an example."""
    return Workspace(folder, plugins)
