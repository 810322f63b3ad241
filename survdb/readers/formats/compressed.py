"""Standard input and compressed files, as plain scratch files."""

import shutil
import sys
from pathlib import Path
from typing import IO, Any

from survdb.database.connection import Database
from survdb.errors import SurvdbError, listing
from survdb.readers.scan import damaged, scratch_file

# Registers shrink about 5 to 20 times. A file is refused only when it is past both limits.
MOST_EXPANSION = 200
ALWAYS_UNPACKED = 256 * 2**20

_MAGIC = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"PK\x03\x04": "zip"}
_BZIP2_BLOCK = b"1AY&SY"
_CHUNK = 2**20


def spool_standard_input(db: Database) -> Path:
    if sys.stdin is None or sys.stdin.isatty():
        raise SurvdbError("The input - means standard input, and nothing is piped in. Name a file instead.")
    return spool(db, sys.stdin.buffer)


def spool(db: Database, stream: IO[bytes]) -> Path:
    """Keep what can be read only once."""
    target = scratch_file(db)
    with open(target, "wb") as copy:
        shutil.copyfileobj(stream, copy, _CHUNK)
    return target


def compression(head: bytes) -> str | None:
    if head.startswith(b"BZh") and head[4:10] == _BZIP2_BLOCK:
        return "bzip2"
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


def unpack(db: Database, path: Path, name: str, kind: str) -> Path:
    import lzma
    import zipfile
    import zlib

    target, limit = scratch_file(db), max(ALWAYS_UNPACKED, MOST_EXPANSION * path.stat().st_size)
    try:
        with _opened(path, name, kind) as packed, open(target, "wb") as plain:
            while chunk := packed.read(_CHUNK):
                plain.write(chunk)
                if plain.tell() > limit:
                    raise SurvdbError(
                        f"{name} unpacks to more than {MOST_EXPANSION} times its size, which no ordinary table does. "
                        "If it is sound, unpack it yourself and name the result."
                    )
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if getattr(error, "errno", None):
            raise SurvdbError(f"Cannot unpack {name} into {db.scratch.parent}: {error}.") from None
        raise damaged(name, kind) from None
    return target


def _opened(path: Path, name: str, kind: str) -> Any:
    import bz2
    import gzip
    import lzma
    import zipfile

    if kind == "zstd":
        import pyarrow as pa

        return pa.input_stream(path, compression="zstd")
    if kind != "zip":
        return {"gzip": gzip, "bzip2": bz2, "xz": lzma}[kind].open(path)
    with zipfile.ZipFile(path) as archive:
        members = [each for each in archive.namelist() if not each.endswith("/") and not each.startswith("__MACOSX")]
        if len(members) != 1:
            raise SurvdbError(f"{name} holds {listing(members, most=5) or 'nothing'}. Unpack it and name the files.")
        try:
            return archive.open(members[0])
        except (RuntimeError, NotImplementedError):
            raise SurvdbError(f"{name} has a password or an unusual compression. Unpack it first.") from None
