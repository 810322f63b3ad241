"""Bands a numeric column for use as a stratum, as --band asks."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from survdb.common.levels import band_labels
from survdb.common.names import as_pairs, find_column
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.breaks import BreaksSpec, parse_breaks
from survdb.engine.spells.study import columns_with, read_defined
from survdb.errors import SurvdbError, advice
from survdb.readers.column_types import kind_of
from survdb.readers.extract import Extract

BandSpecs = str | Sequence[str] | Mapping[str, BreaksSpec] | None

_MOST_BANDS = 200


def banded_columns(specs: BandSpecs, extract: Extract, define: Mapping[str, str]) -> dict[str, list[str]]:
    """The breaks of each column that is to be banded, as the numbers that its labels show."""
    pairs = specs if isinstance(specs, Mapping) else as_pairs(specs, "--band", "COL=BREAKS, such as bmi=0,25,30+")
    columns, bands = columns_with(extract, define), {}
    for name, spec in pairs.items():
        column, option = find_column(name, columns, "--band"), f"--band {name}"
        if isinstance(spec, str) and re.search("[a-z]", spec, re.IGNORECASE):
            raise SurvdbError(f"{option}: the breaks are plain numbers, in the unit of the column.")
        breaks = parse_breaks(spec, option)
        if breaks.bands > _MOST_BANDS:
            raise SurvdbError(f"{option} makes {breaks.bands:,} bands; the most is {_MOST_BANDS}.")
        _check_numeric(column, extract, define)
        bands[column] = [f"{Decimal(f'{float(point.years):.12g}'):f}" for point in breaks.points]
    return bands


def band_sql(column: str, breaks: Sequence[str]) -> str:
    """SQL for the label of a column's band."""
    *closed, last = map(literal, band_labels(breaks))
    bands = [{"upper": upper, "label": label} for upper, label in zip(breaks, closed, strict=True)]
    return step("rows/band", column=quote(column), bands=bands, last_label=last)


def _check_numeric(column: str, extract: Extract, define: Mapping[str, str]) -> None:
    kind = kind_of(extract.db.types(read_defined(extract, [column], [], define, None).sql)[column])
    if kind == "numbers":
        return
    message = f"--band needs numbers, but {column!r} holds {kind}."
    if kind == "text" and column not in define:
        as_number = advice("--define", f"{column}=TRY_CAST({quote(column)} AS DOUBLE)")
        message += f" To take any value that is no number as empty:{as_number}"
    raise SurvdbError(message, summary=message)
