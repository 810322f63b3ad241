"""Arrow files and streams. They are kept as scratch Parquet files, since every table reads its input several times."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from survdb.database.connection import Database
from survdb.errors import SurvdbError
from survdb.readers.column_types import MOST_DECIMAL_DIGITS
from survdb.readers.options import Settings
from survdb.readers.scan import Part, check_distinct, check_width, damaged, scratch_file

_ROW_GROUP = 122_880


def spool_batches(db: Database, schema: pa.Schema, batches: Iterable[pa.RecordBatch], name: str) -> Path:
    check_width(len(schema), name)
    check_distinct(schema.names, name)
    target, given = scratch_file(db, ".parquet"), schema
    schema = pa.schema([field.with_type(_storable(field.type)) for field in given], given.metadata)
    with pq.ParquetWriter(target, schema, compression="none") as writer:
        waiting, rows = [], 0
        for batch in batches:
            waiting.append(batch if schema == given else pa.record_batch(list(map(readable, batch)), schema=schema))
            rows += len(batch)
            if rows >= _ROW_GROUP:
                writer.write_table(pa.Table.from_batches(waiting, schema), _ROW_GROUP)
                waiting, rows = [], 0
        writer.write_table(pa.Table.from_batches(waiting, schema))
    return target


def readable(column: Any) -> Any:
    """An Arrow array in a type that DuckDB reads rightly."""
    kind = _storable(column.type)
    # By way of text, a decimal becomes the double that is nearest to it.
    return (column.cast(pa.string()) if kind != column.type and kind == pa.float64() else column).cast(kind)


def _storable(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_decimal(kind) and kind.precision > MOST_DECIMAL_DIGITS:
        return pa.float64()
    if pa.types.is_duration(kind) and kind.unit != "ns":
        return pa.duration("us")
    # Polars has string views, which the Parquet writer does not take inside a dictionary.
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _storable(kind.value_type))
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def open_arrow_file(db: Database, path: Path, name: str, settings: Settings) -> Part:
    try:
        with pa.OSFile(str(path)) as file:
            is_file = file.read(6) == b"ARROW1"
            file.seek(0)
            if is_file:
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                batches = reader = pa.ipc.open_stream(file)
            return Part(name, spool_batches(db, reader.schema, batches, name), {"format": "Arrow"})
    except pa.ArrowNotImplementedError as error:
        raise SurvdbError(f"{name} has a column of a type that cannot be read: {error}. Leave it out.") from None
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(name, "Arrow") from None
