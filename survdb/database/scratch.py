"""Private temporary folders. They hold copies of people's records, so none may outlive its process for long.

A folder goes when it is closed, when Python exits, and on SIGTERM. A process that is killed outright leaves its folders
behind, and the next one removes them. It knows them by a marker file that nobody holds locked any more.
"""

import contextlib
import os
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path

_PREFIX = "survdb-"
# Several machines may share a temporary folder without seeing each other's locks, so each looks only at its own.
_MARKER = f"in-use-on-{socket.gethostname()}"
_open_folders: set["ScratchFolder"] = set()


class ScratchFolder:
    def __init__(self) -> None:
        remove_abandoned_folders()
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._process = os.getpid()
        _open_folders.add(self)
        _replace_handler(signal.SIG_DFL, _close_all_and_stop)
        self._marker = _hold_marker(self.path)

    def close(self) -> None:
        # A forked child inherits this object, but the folder is still its parent's.
        if self._process != os.getpid() or self not in _open_folders:
            return
        _empty(self.path)
        _open_folders.discard(self)
        os.close(self._marker)
        shutil.rmtree(self.path, ignore_errors=True)
        if not _open_folders:
            _replace_handler(_close_all_and_stop, signal.SIG_DFL)


def remove_abandoned_folders() -> None:
    """Remove what this user's killed processes have left in the temporary folder."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        # Any doubt, such as a marker that is missing or locked, leaves the folder alone.
        with contextlib.suppress(OSError):
            if not folder.is_symlink():
                _check_abandoned(folder)
                _empty(folder)
                shutil.rmtree(folder)


if sys.platform == "win32":

    def _hold_marker(folder: Path) -> int:
        return os.open(folder / _MARKER, os.O_CREAT | os.O_RDWR)

    def _check_abandoned(folder: Path) -> None:
        # Windows refuses to delete a file that a process has open.
        os.remove(folder / _MARKER)

else:
    import fcntl

    def _hold_marker(folder: Path) -> int:
        marker = os.open(folder / "marker", os.O_CREAT | os.O_RDWR)
        # The file gets its name only once it is locked. Where files cannot be locked, it never does.
        with contextlib.suppress(OSError):
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.rename(folder / "marker", folder / _MARKER)
        return marker

    def _check_abandoned(folder: Path) -> None:
        if folder.stat().st_uid != os.geteuid():
            raise PermissionError
        with open(folder / _MARKER, "rb+") as marker:
            fcntl.flock(marker, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _empty(folder: Path) -> None:
    """Remove all but the marker, so that a folder whose removal is cut short can still be recognised."""
    for path in list(folder.glob("*")):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif path.name != _MARKER:
            with contextlib.suppress(OSError):
                path.unlink()


def _replace_handler(old: object, new: "signal._HANDLER") -> None:
    """A program that handles SIGTERM itself keeps its handler. Only the main thread is allowed to set one."""
    if signal.getsignal(signal.SIGTERM) == old:
        with contextlib.suppress(ValueError):
            signal.signal(signal.SIGTERM, new)


def _close_all_and_stop(number: int, _frame: object) -> None:
    try:
        for folder in list(_open_folders):
            folder.close()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        # The first process of a container is not ended by a signal that it has no handler for.
        os._exit(128 + number)
