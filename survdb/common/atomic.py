"""Files that are written whole or left untouched."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from survdb.errors import SurvdbError, listing

PathLike = str | os.PathLike[str]


def check_target(path: PathLike, extensions: tuple[str, ...], option: str = "-o") -> str:
    """Refuse a file that could not be written, before any work is done. Returns its extension."""
    target = Path(path)
    if target.suffix.lower() not in extensions:
        raise SurvdbError(f"{option}: cannot write {target.name!r}. End the name with {listing(extensions)}.")
    if not target.parent.is_dir():
        raise SurvdbError(f"{option}: the folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise SurvdbError(f"{option}: {target} is a folder. Name a file.")
    return target.suffix.lower()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a hidden file beside `path`, which takes its place only if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem}.{os.urandom(4).hex()}.part{target.suffix}")
    try:
        yield draft
        with open(draft, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)
    except OSError as error:
        raise SurvdbError(f"Cannot write {path}: {error.strerror or error}. It is unchanged.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def refuse_overwriting(inputs: Iterable[PathLike], *outputs: PathLike | None) -> None:
    """An output must not replace an input."""
    read = {os.path.realpath(path) for path in inputs} if any(outputs) else set()
    for output in outputs:
        if output and os.path.realpath(output) in read:
            raise SurvdbError(f"{output} is an input, and writing to it would lose it. Name another file.")
