"""Opens a source for the public classes and functions, which all take the same options for it."""

from collections.abc import Callable, Mapping
from typing import Any

from survdb.common.atomic import PathLike, check_target
from survdb.database.connection import ROW_FORMATS, Database
from survdb.errors import suggestion
from survdb.readers.extract import Extract
from survdb.readers.options import ReadOptions
from survdb.readers.sources import open_extract


class InputOptions(ReadOptions, total=False):
    threads: int | None
    memory: str | None
    show_sql: bool
    progress: bool


def open_source(
    source: Any, options: Mapping[str, Any], rejects: PathLike | None = None, caller: Callable[..., Any] | None = None
) -> Extract:
    """`options` are InputOptions. One that is not may be a mistyped argument of `caller`, the public function."""
    for name in options.keys() - InputOptions.__annotations__.keys():
        known = [*InputOptions.__annotations__, *getattr(caller, "__annotations__", ())]
        raise TypeError(f"There is no option {name!r}. {suggestion(name, known)}")
    if rejects is not None:
        check_target(rejects, tuple(ROW_FORMATS), "--rejects")
    if isinstance(source, Extract):
        return source
    reading = {name: value for name, value in options.items() if name in ReadOptions.__annotations__}
    db = Database(**{name: value for name, value in options.items() if name not in reading})
    return open_extract(source, db, **reading)
