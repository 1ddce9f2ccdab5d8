"""What each release promised: its database opens whole, and programs written against it keep working."""

from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/config.toml"))
