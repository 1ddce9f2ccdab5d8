from collections.abc import Iterator
from dataclasses import replace

from tenorline.extend import Document, FetchRequest, InputError, Settings, Source

_UNFINISHED = (".part", ".tmp", ".crdownload", ".partial")


class FolderSettings(Settings):
    path: str = "inbox"
    """The folder, from the workspace."""
    pattern: str = "*"
    """Which files to take; `**/*` looks in subfolders too."""
    source: str | None = None
    """The source of quotes that name none; by default `file`."""


class Folder(Source):
    """Files dropped in a directory. Each content is imported once, oldest first; files are left in place."""

    name = "folder"
    Settings = FolderSettings
    once = True  # a file that stays in the folder must not undo the corrections that came after it
    examples = ({"path": "inbox"},)

    def fetch(self, settings: FolderSettings, request: FetchRequest) -> Iterator[Document]:
        folder = request.folder / settings.path
        if not folder.is_dir():
            raise InputError(f"There is no folder {folder}. Create it, or correct the source's `path`.")
        files = [path for path in folder.glob(settings.pattern) if path.is_file()]
        for path in sorted(files, key=lambda path: (path.stat().st_mtime_ns, path.name)):
            if not path.name.startswith((".", "~$")) and path.suffix not in _UNFINISHED:
                # A subfolder's name may date the file.
                yield replace(Document.read(path, settings.source), name=path.relative_to(folder).as_posix())
