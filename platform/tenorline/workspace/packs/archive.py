"""A pack's zip file. It is data from elsewhere: no member's name becomes a path unless it is that of a table."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from tenorline.errors import InputError
from tenorline_storage.database import REVISIONS
from tenorline_storage.extracts import FILE_NAMES

FORMAT = 1
MANIFEST = "manifest.json"
MOST_BYTES = 2**30
_CURE = "Ask for another copy."


class Manifest(BaseModel):
    """`members` has each other member's SHA-256, and `files` the member for each path that a job read."""

    format: int = FORMAT
    snapshot: str
    schema_revision: str
    versions: dict[str, list[str]]
    files: dict[str, str] = {}
    members: dict[str, str] = {}


@dataclass(frozen=True)
class Archive:
    """A pack's members, by name."""

    manifest: Manifest
    members: Mapping[str, bytes]

    def file(self, path: str) -> bytes:
        """What a job read under this path. The disk is never asked."""
        if (member := self.manifest.files.get(path, "")) not in self.members:
            raise InputError(f"The pack lacks the file {path}. {_CURE}")
        return self.members[member]

    def write_tables(self, folder: Path) -> None:
        for name in FILE_NAMES:
            if (member := f"tables/{name}") in self.members:
                (folder / name).write_bytes(self.members[member])


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def zipped(manifest: Manifest, members: Mapping[str, bytes]) -> bytes:
    """With no clock in it, so that the same members give the same bytes."""
    listed = manifest.model_copy(update={"members": {name: sha256_of(members[name]) for name in sorted(members)}})
    whole = {**members, MANIFEST: listed.model_dump_json(indent=2).encode()}
    if sum(map(len, whole.values())) > MOST_BYTES:
        raise InputError("The pack would hold more than 1 GB. Pin fewer jobs, in a workspace of their own.")
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name in sorted(whole):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, whole[name], zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def unzipped(content: bytes) -> Archive:
    """Refuses a pack whose members are not just those of its manifest."""
    members = _members(content)
    manifest = _manifest(members.pop(MANIFEST, b""))
    found = {name: sha256_of(member) for name, member in members.items()}
    if changed := sorted(name for name, _ in found.items() ^ manifest.members.items()):
        raise InputError(f"it has been altered: {changed[0]} is not as its manifest says. {_CURE}")
    return Archive(manifest, members)


def _members(content: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = archive.infolist()
            if sum(entry.file_size for entry in entries) > MOST_BYTES:
                raise InputError(f"it would unpack to more than 1 GB, which no pack does. {_CURE}")
            if len(set(archive.namelist())) < len(entries):
                raise InputError(f"it has been altered: two members have one name. {_CURE}")
            # Only deflated data are unpacked in bounded steps.
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
                raise InputError(f"it has been altered: it is compressed as no pack is. {_CURE}")
            return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in entries}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"it cannot be read as a zip file ({error}). {_CURE}") from None


def _manifest(text: bytes) -> Manifest:
    try:
        manifest = Manifest.model_validate_json(text)
    except ValidationError:
        raise InputError(f"it has no {MANIFEST} of a pack. Name a file that `snapshot --pack` wrote.") from None
    if manifest.format != FORMAT or manifest.schema_revision not in REVISIONS:
        raise InputError("it was made by a newer tenorline. Upgrade tenorline.")
    return manifest
