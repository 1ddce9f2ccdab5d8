"""Times tenorline and a peer in one run. Each module in `cases` has `measure(quick)`, which yields `Ratio`s."""

import argparse
import importlib
import json
import os
import re
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # every peer runs on one core

from environments import PeerAbsent
from harness import DataAbsent, Ratio

CASES = sorted(path.stem for path in (Path(__file__).parent / "cases").glob("*.py"))
# Figures that may be asked for by name, though their case has another.
CASE_OF = dict.fromkeys(("sql_command", "show_command", "idle_run"), "commands")
CASE_OF |= dict.fromkeys(("book_history_release", "book_history_bytes"), "book_history")
CASE_OF |= dict.fromkeys(("large_book_gb", "large_book_scaling", "large_book_workers"), "large_book")
CASE_OF |= dict.fromkeys(("irrbb_gb", "irrbb_scaling", "irrbb_floating", "irrbb_floating_gb"), "irrbb")
PAGE = Path(__file__).parents[1] / "docs" / "evidence" / "performance.md"


def write(ratio: Ratio) -> None:
    """Puts the figure in its row of the page."""
    figure = f"{float(f'{ratio.value:.3g}'):,g}" + (" GB" if ratio.name.endswith("_gb") else "×")
    text, rows = re.subn(rf"(?m)^(\| `{ratio.name}` \|)[^|]*", rf"\1 {figure} ", PAGE.read_text("utf-8"))
    if rows != 1:
        print(f"{PAGE.name} has {rows} rows for {ratio.name}, and needs one.", file=sys.stderr)
    PAGE.write_text(text, "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(CASES)}")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--quick", action="store_true", help="smaller sizes, and smaller samples of the slow peers")
    either.add_argument("--write", action="store_true", help=f"put the figures in docs/evidence/{PAGE.name}")
    parser.add_argument("--json", action="store_true", help="print {name: ratio}")
    options = parser.parse_args()
    names = list(dict.fromkeys(CASE_OF.get(name, name) for name in options.names))
    if unknown := set(names) - set(CASES):
        parser.error(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(CASES)}")
    ratios = []
    for name in names or CASES:
        try:
            began = time.perf_counter()
            for ratio in importlib.import_module(f"cases.{name}").measure(options.quick):
                ratios.append(ratio)
                print(ratio, file=sys.stderr if options.json else sys.stdout, flush=True)
                if options.write:
                    write(ratio)
            print(f"({name} took {time.perf_counter() - began:.0f} s)", file=sys.stderr)
        except (DataAbsent, PeerAbsent) as error:
            print(f"{name}: skipped, as {error}", file=sys.stderr)
    if options.json:
        print(json.dumps({ratio.name: round(ratio.value, 3) for ratio in ratios}))
    return 0


if __name__ == "__main__":
    sys.exit(main())
