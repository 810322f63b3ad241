"""Finds a text file's encoding, and gives it as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.scan import scratch_file

_CHUNK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5\xce-\xd1][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
# What other code pages look like in Windows-1252: symbols inside words, capitals after small letters,
# and words without a plain letter.
_NOT_WESTERN = re.compile(
    r"[\ufffd¤¦¨¬¯¸ƒˆ˜]|[^\W\d_][¡-¬¯±-³¶¹¼-¿‚„†‡‰‹›•™×÷][^\W\d_]|[£¥¹¼-¾‚„†‡][a-zß-ÿ]{2}"
    r"|[a-z][À-ÖØ-ÞŠŽŒŸ](?![A-Z])|[À-ÿ]{4}|(?<![A-Za-zÀ-ÿ])[¡-ÿ]{3}(?![A-Za-zÀ-ÿ])"
)


def as_utf8(db: Database, path: Path, name: str, given: str | None) -> tuple[Path, str, tuple[str, ...]]:
    """The file or a copy of it in UTF-8, the encoding that it had, and a note if that was inferred."""
    with open(path, "rb") as file:
        head = file.read(4096)
    encoding = next((each for mark, each in _MARKS if head.startswith(mark)), None) or given or _unmarked_utf16(head)
    if not (encoding or "").startswith(("utf-16", "utf-32")) and len(_CONTROLS.findall(head)) > len(head) / 100:
        raise _not_text(name)
    notes: tuple[str, ...] = ()
    if encoding is None and _bad_line(path, name, "utf-8"):
        encoding = _code_page(path, name)
        notes = (f"{name} is not UTF-8, and was read as Windows-1252. If labels look wrong, give --encoding.",)
    if encoding is None:
        return path, "utf-8", ()
    if line := _bad_line(path, name, encoding):
        raise SurvdbError(
            f"{name} is not {encoding} at line {line:,}: it is cut short, or in another encoding. "
            "Name the right one with --encoding."
        )
    if encoding == "utf-8":
        return path, encoding, notes
    target = scratch_file(db)
    with open(target, "w", encoding="utf-8", errors="replace", newline="") as copy:
        copy.writelines(codecs.iterdecode(chunks(path), encoding))
    return target, encoding, notes


def chunks(path: Path, start: int = 0) -> Iterator[bytes]:
    with open(path, "rb") as file:
        file.seek(start)
        while chunk := file.read(_CHUNK):
            yield chunk


def _not_text(name: str) -> SurvdbError:
    return SurvdbError(
        f"{name} has zero bytes or control characters: it is damaged, or a binary file in no format that survdb reads. "
        "Export it as Parquet or CSV."
    )


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _bad_line(path: Path, name: str, encoding: str) -> int | None:
    """The first line that is not in that encoding, if any."""
    decoder, whole_chunks = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for chunk in chunks(path):
            # Most files are ASCII, which is valid UTF-8 without being decoded.
            is_plain = encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]
            if b"\0" in chunk if is_plain else "\0" in decoder.decode(chunk):
                raise _not_text(name)
            whole_chunks += 1
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        with open(path, "rb") as file:
            before = sum(file.read(_CHUNK).count(b"\n") for _ in range(whole_chunks))
            return before + file.read(getattr(error, "start", 0)).count(b"\n") + 1
    return None


def _code_page(path: Path, name: str) -> str:
    """Windows-1252 if the text makes sense in it. Bytes cannot tell the other code pages apart."""
    sample = b""
    for chunk in chunks(path):
        if not chunk.isascii():
            sample += b"\n".join(line for line in chunk.splitlines() if not line.isascii()) + b"\n"
        if len(sample) > _CHUNK // 8:
            break
    in_utf8 = [line for line in sample.splitlines() if line.decode(errors="ignore").encode() == line]
    if any(map(_UTF8_LETTER.search, in_utf8)):
        raise SurvdbError(
            f"{name} is partly UTF-8, but not at line {_bad_line(path, name, 'utf-8'):,}: it is cut short, or mixes "
            "encodings. Save it again in one, or name one with --encoding."
        )
    if not _NOT_WESTERN.search(sample.decode("cp1252", errors="replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(sample)][:3]
    raise SurvdbError(
        f"{name} is not UTF-8 (see line {_bad_line(path, name, 'utf-8'):,}), and does not look like Windows-1252. "
        f"Name its code page with --encoding{': perhaps ' + ' or '.join(likely) if likely else ''}."
    )
