"""The formats that a store can have: of its own tables, and of the JSON in them. Every later release must read them."""

import dataclasses
import datetime
import functools
import io
import json
import math
import numbers
from collections.abc import Mapping
from typing import Any

from survdb.common.metadata import Accounting, TableMetadata
from survdb.database.templates import shipped
from survdb.errors import SurvdbError
from survdb.store.backend import Session
from survdb.store.location import masked

FORMAT_TABLE = "survdb_format"
# The revisions in migrations/, oldest first. Listed here since Alembic takes half a second to load.
FORMATS = ("0001",)
_JSON_FORMAT = 1


def format_of(session: Session, store: str) -> str | None:
    """None if the database holds no store. A format from a later release is refused."""
    if FORMAT_TABLE not in session.objects():
        return None
    found = " ".join(str(row["version_num"]) for row in session.rows(f"SELECT version_num FROM {FORMAT_TABLE}"))
    if found not in FORMATS:
        raise SurvdbError(
            f"{store} is from a newer survdb: its format is {found!r}, and this release knows up to "
            f"{FORMATS[-1]!r}. Upgrade survdb. The store is untouched."
        )
    return found


def upgrade(session: Session, found: str | None) -> None:
    """Create the store's own tables, or bring them from the format `found` to the last one."""
    if found != FORMATS[-1]:
        session.run(_upgrade_sql(found))


@functools.cache
def _upgrade_sql(found: str | None) -> str:
    """Alembic writes the revisions out as PostgreSQL's SQL, which DuckDB runs too."""
    from alembic import command
    from alembic.config import Config

    script = io.StringIO()
    config = Config(output_buffer=script)
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(config, f"{found or 'base'}:head", sql=True)
    return script.getvalue()


def to_json(document: Mapping[str, Any]) -> str:
    return json.dumps({"format": _JSON_FORMAT, **_plain(document)}, allow_nan=False)


def from_json(text: str) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(text, object_hook=_restored)
    if document.pop("format") > _JSON_FORMAT:
        raise SurvdbError("This table was published by a newer survdb. Upgrade survdb to read it.")
    return document


def metadata_to_json(metadata: TableMetadata, **more: object) -> str:
    return to_json(_fields(metadata) | more)


def metadata_from_json(text: str) -> TableMetadata:
    fields = from_json(text)
    fields |= {name: tuple(value) for name, value in fields.items() if isinstance(value, list)}
    fields["edges"] = {scale: tuple(edges) for scale, edges in fields["edges"].items()}
    if fields["accounting"] is not None:
        fields["accounting"] = Accounting(**_known(Accounting, fields["accounting"]))
    return TableMetadata(**_known(TableMetadata, fields))


def _fields(record: Any) -> dict[str, Any]:
    """Those that are left out of comparisons are no part of what the record says, and may hold hidden counts."""
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record) if field.compare}


def _known(kind: Any, fields: Mapping[str, Any]) -> dict[str, Any]:
    """A later release may add fields without a new format."""
    return {field.name: fields[field.name] for field in dataclasses.fields(kind) if field.name in fields}


def _plain(value: Any) -> Any:
    """JSON has no dates and no infinity, so those are tagged."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else {"$float": str(float(value))}
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return {"$date": value.isoformat()}
    if dataclasses.is_dataclass(value):
        return _plain(_fields(value))
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return masked(str(value))


def _restored(document: dict[str, Any]) -> Any:
    if document.keys() == {"$date"}:
        return datetime.date.fromisoformat(document["$date"])
    return float(document["$float"]) if document.keys() == {"$float"} else document
