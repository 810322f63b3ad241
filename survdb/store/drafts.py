"""The next content of a file, prepared beside it and swapped in at one stroke."""

import contextlib
import os
import shutil
from pathlib import Path

# On Windows, a folder made with 0o700 would give the draft an access list that shuts out everyone but its owner, and
# the file would take that along. There it inherits the list of the folder that it is going to.
_FOLDER_MODE = 0o777 if os.name == "nt" else 0o700


class Draft:
    """The draft is in a folder whose name is fixed, so the next run clears away what a killed one left."""

    def __init__(self, target: Path) -> None:
        self.target = Path(os.path.realpath(target))
        # Each operator has their own, since none can empty another's private folder.
        user = os.geteuid() if hasattr(os, "geteuid") else 0
        self.folder = self.target.with_name(f".{self.target.name}.{user}.draft")
        self.path = self.folder / target.name

    def __enter__(self) -> "Draft":
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(mode=_FOLDER_MODE)
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def seal(self) -> None:
        """Put the draft on disk, with the owner and permissions of the file that it will replace."""
        with open(self.path, "rb+") as written:
            os.fsync(written.fileno())
        if not self.target.exists():
            return
        old, new = self.target.stat(), self.path.stat()
        shutil.copystat(self.target, self.path)  # with access control lists, on Linux
        os.utime(self.path, ns=(new.st_atime_ns, new.st_mtime_ns))
        if hasattr(os, "chown"):
            # Only root may give a file away, but any member may keep its group.
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with contextlib.suppress(OSError):
                    os.chown(self.path, owner, group)

    def swap_in(self) -> None:
        os.replace(self.path, self.target)
        # The new name must outlast a power cut. Windows, and some file systems, cannot sync a folder.
        with contextlib.suppress(OSError):
            folder = os.open(self.target.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
