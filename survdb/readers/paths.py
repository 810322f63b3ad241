"""Turns what a user names as input into a list of files."""

import contextlib
import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote

from survdb.errors import SurvdbError, listing, warning
from survdb.readers.formats import DATA_SUFFIXES

STANDARD_INPUT = "-"

_URL = re.compile(r"([A-Za-z][\w+.-]+)://")
_REMOTE = {"http", "https", "ftp", "ftps", "sftp", "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "hdfs", "hf", "r2"}
_PACKED = {".gz", ".bz2", ".xz", ".zst", ".zip"}
# Likely to hold data, though the name does not say whether it belongs with the folder's other files.
_DOUBTFUL = {*_PACKED, ".tar", ".tgz", ".7z", ".rar", ".db", ".ddb", ".duckdb", ".sqlite", ".sqlite3"}
_NO_DATA = re.compile(
    r"(read_?me|licen[cs]e|copying|notice|changelog|makefile|(md5|sha\d+)sums)([._-].*)?|.*\.(crc|md5|sha\d+)"
    r"|thumbs\.db|desktop\.ini|_temporary|_delta_log|_spark_metadata|__macosx|__pycache__",
    re.IGNORECASE,
)
_WILDCARD = re.compile(r"[*?\[]")
_EMPTY_PARTITION = {"__HIVE_DEFAULT_PARTITION__", "NULL", ""}


def is_database_url(source: object) -> bool:
    """Whether an input is a SQLAlchemy URL. The address of a remote file is refused."""
    found = _URL.match(source) if isinstance(source, str) else None
    if found and found[1].lower() in {*_REMOTE, "file"}:
        raise SurvdbError(f"survdb works offline and reads no {found[1]}:// address. Give the path of a local copy.")
    return found is not None


def expand_paths(inputs: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files that the inputs name, in their order; those of one glob or folder are sorted.

    Standard input and database URLs are no files, and are left out.
    """
    return list_inputs(inputs)[0]


def list_inputs(inputs: Iterable[str | os.PathLike[str]]) -> tuple[list[Path], tuple[str, ...]]:
    """The same files, and a note on what a folder or a wildcard passed over that could be data."""
    passed: list[Path] = []
    local = [each for each in inputs if each != STANDARD_INPUT and not is_database_url(each)]
    paths = [path for each in local for path in _expand(each, passed)]
    seen: set[str] = set()
    for path in paths:
        real = os.path.realpath(path)
        if real in seen:
            raise SurvdbError(f"The inputs name {path} twice, so its rows would count twice. Name it once.")
        seen.add(real)
    for folder in dict.fromkeys(path.parent for path in paths if path.suffix == ".parquet"):
        _refuse_delta(folder)
    read = {*seen, *map(os.path.realpath, local)}
    unread = [path for path in sorted(set(passed)) if os.path.realpath(path) not in read]
    if doubtful := [path for path in unread if _is_doubtful(path.name) and path.is_file()]:
        raise SurvdbError(
            f"Beside the data files is {listing(doubtful, most=5)}, which may hold more data, or the same again. "
            f"Choose the files with a glob, such as '{doubtful[0].parent / ('*' + paths[0].suffix)}'."
        )
    note = f"Not read: {listing(unread, most=5)}. If there is data in them, name them as inputs."
    return paths, (warning(note),) * bool(unread)


def files_among(inputs: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """The files that the inputs name here, passing over those that name none."""
    for each in inputs:
        with contextlib.suppress(SurvdbError):
            yield from expand_paths([each])


def data_suffix(name: str) -> str:
    """The extension that tells the format: .csv for people.csv.gz."""
    path = Path(name.lower())
    return Path(path.stem).suffix if path.suffix in _PACKED else path.suffix


def partitions(path: Path) -> dict[str, str | None]:
    """The values in a Hive path such as year=2020/sex=F/part-0.parquet."""
    pairs = (folder.partition("=") for folder in path.parts[:-1])
    return {
        unquote(key): None if value in _EMPTY_PARTITION else unquote(value)
        for key, sign, value in pairs
        if key and sign
    }


def _expand(source: str | os.PathLike[str], passed: list[Path]) -> list[Path]:
    """What is left out, and could be data, is added to `passed`."""
    text = os.path.expanduser(source)
    if not text:
        raise SurvdbError("An input's name is empty. Name a file, a glob or a folder.")
    if os.path.exists(text):
        matches = [text]
    elif _WILDCARD.search(text):
        matches = sorted(glob.glob(text, recursive=True))
        if "**" in text:
            matches = [match for match in matches if not os.path.isdir(match)]
        matches = [match for match in matches if _may_match(Path(text), Path(match), passed)]
        if not matches:
            raise SurvdbError(f"No file matches {text}. Check the folder and the extension.")
    else:
        raise SurvdbError(f"There is no file {text}. {_nearest(Path(text))}")
    return [path for match in map(Path, matches) for path in (_folder(match, passed) if match.is_dir() else [match])]


def _may_match(pattern: Path, match: Path, passed: list[Path]) -> bool:
    """Holds all that a wildcard matched to the rules for what is in a folder."""
    fixed = next(k for k, part in enumerate(pattern.parts) if _WILDCARD.search(part))
    for path in [*reversed(match.parents), match][-(len(match.parts) - fixed) :]:
        _refuse_delta(path.parent)
        if _is_bookkeeping(path.name) and path.name not in pattern.parts[fixed:]:
            passed += [path] * _could_be_data(path)
            return False
    return True


def _refuse_delta(folder: Path) -> None:
    """Refuses a Delta table, or a partition of one."""
    folder = Path(os.path.abspath(folder))
    while not os.path.isdir(folder / "_delta_log"):
        if "=" not in folder.name:
            return
        folder = folder.parent
    raise SurvdbError(f"{folder} is a Delta table, whose files include deleted rows. Export it to Parquet.")


def _nearest(path: Path) -> str:
    import difflib

    near = difflib.get_close_matches(path.name, os.listdir(path.parent), n=1) if path.parent.is_dir() else []
    return f"Did you mean {path.with_name(near[0])}?" if near else "Check the path."


def _is_bookkeeping(name: str) -> bool:
    """What Spark, Excel and file managers leave beside the data."""
    is_data = data_suffix(name) in DATA_SUFFIXES or Path(name.lower()).suffix in _DOUBTFUL
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name and not is_data)


def _could_be_data(path: Path) -> bool:
    """Of something that is not read. A folder such as _2019 could, unlike a file such as _SUCCESS."""
    if path.name.startswith((".", "~$")) or _NO_DATA.fullmatch(path.name):
        return False
    return path.is_dir() or not _is_bookkeeping(path.name)


def _is_doubtful(name: str) -> bool:
    """Archives, databases, and parts such as part-00000 or deaths.2019."""
    suffix = Path(name.lower()).suffix
    return not suffix or suffix in _DOUBTFUL or suffix[1:].isdecimal()


def _folder(folder: Path, passed: list[Path]) -> list[Path]:
    def fail(error: OSError) -> None:
        raise SurvdbError(f"Cannot list {error.filename}: {error.strerror}.")

    found: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        _refuse_delta(Path(parent))
        data = {name for name in names if not _is_bookkeeping(name) and data_suffix(name) in DATA_SUFFIXES}
        found += [Path(parent, name) for name in data]
        others = [*(name for name in names if name not in data), *filter(_is_bookkeeping, folders)]
        passed += filter(_could_be_data, (Path(parent, name) for name in others))
        folders[:] = [name for name in folders if not _is_bookkeeping(name)]
    suffixes = sorted({data_suffix(path.name) for path in found})
    if not found:
        raise SurvdbError(f"The folder {folder} holds no data files. Name them with a glob, such as '{folder / '*'}'.")
    if len(suffixes) > 1:
        raise SurvdbError(
            f"The folder {folder} holds {listing(suffixes)} files, which may repeat each other. "
            f"Choose with a glob, such as '{folder / '**' / ('*' + suffixes[0])}'."
        )
    return sorted(found)
