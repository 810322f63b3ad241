"""Several files as one table: columns matched by name, types widened, Hive partitions added."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, is_warning, listing
from survdb.readers.column_types import ZONED_TYPES, local_time, widened, widest, zone_note
from survdb.readers.dates.plain import proposed_patterns
from survdb.readers.extract import ROW_COLUMN
from survdb.readers.formats.parquet import Schema, durations, mend_odd_types, parquet_scan, period_column, schemas
from survdb.readers.options import Settings
from survdb.readers.scan import PART_COLUMN, Part, Scan, Source
from survdb.readers.value_labels import missing_column

# Files whose schemas alternate more often than this are read schema by schema, rather than in their order.
_MOST_RUNS = 64
_EXACT_IN_A_DOUBLE = 2**53


@dataclass(frozen=True)
class _Run:
    """Files that one scan can read."""

    schema: Schema
    numbers: list[int]
    paths: list[Path]

    def position(self, column: str) -> int | None:
        return self._positions.get(_key(column))

    @functools.cached_property
    def _positions(self) -> dict[str, int]:
        return {_key(self.schema[k][0]): k for k in reversed(range(len(self.schema)))}

    @property
    def sql(self) -> str:
        # Numbered, the columns cannot hide DuckDB's own file_index and file_row_number.
        return f"{parquet_scan(self.paths)} AS file({', '.join(f'column_{k}' for k in range(len(self.schema)))})"


def _key(column: str) -> str:
    return column.strip().casefold()


class FileSet(Source):
    def __init__(self, db: Database, parts: Sequence[Part], settings: Settings) -> None:
        self._db, self.parts, self._settings = db, parts, settings
        self._schemas: dict[Path, Schema] = {}
        ready = [part for part in parts if part.columns is None]
        if ready:
            mend_odd_types(db, ready)
        self._learn(ready, [part.path for part in ready])
        # For each file, the spelling there of each column.
        self._own = [{_key(name): name for name in reversed(self._columns_of(part))} for part in parts]
        spellings: dict[str, str] = {}
        for name in itertools.chain(*map(self._columns_of, parts), *(part.partitions for part in parts)):
            spellings.setdefault(_key(name), name.strip())
        self.columns = tuple(spellings.values())
        self.names = [part.name for part in parts]
        self.decimal_hints = frozenset().union(*(part.decimal_hints for part in parts))
        self.value_labels = self._merged_labels(spellings)
        facts = {
            key: dict.fromkeys(p.facts[key] for p in parts if key in p.facts) for p in parts[:20] for key in p.facts
        }
        self.facts = {key: listing(values) for key, values in facts.items()}
        if len(parts) > 1:
            self.facts |= {"files": f"{len(parts):,}"}

    def scan(self, columns: Sequence[str]) -> Scan:
        for column in columns:
            self._check_present(column)
        paths = [
            part.parquet([own[_key(column)] for column in columns if _key(column) in own])
            for part, own in zip(self.parts, self._own, strict=True)
        ]
        return self._scan(columns, paths)

    def scan_with_dates(self, columns: Sequence[str], times: Sequence[str]) -> Scan | None:
        if not all(part.date_patterns for part in self.parts):
            return None
        stored = [column for column in columns if all(_key(column) in own for own in self._own)]
        parts = list(zip(self.parts, self._own, strict=True))
        fitting = {
            column: frozenset.intersection(*(part.date_patterns[own[_key(column)]] for part, own in parts))
            for column in stored
        }
        if not set(times) <= set(stored) or not (patterns := proposed_patterns(fitting, times, self._settings)):
            return None
        for column in columns:
            self._check_present(column)
        paths = []
        for part, own in parts:
            wanted = {own[_key(column)]: patterns.get(column) for column in columns if _key(column) in own}
            if not (path := part.parquet_with_dates(wanted)):
                return None
            paths.append(path)
        return replace(self._scan(columns, paths), date_patterns=patterns)

    def merged_rows(self, column: str) -> str | None:
        found = []
        for number, (part, own) in enumerate(zip(self.parts, self._own, strict=True)):
            if spans := part.merged.get(own.get(_key(column), "")):
                rows = ", ".join(str(row) for first, last in spans for row in range(first, last + 1))
                found.append(f"({PART_COLUMN} = {number} AND {ROW_COLUMN} IN ({rows}))")
        return " OR ".join(found) or None

    def units_per_day(self, column: str) -> int | None:
        units = set()
        for part, own in zip(self.parts, self._own, strict=True):
            if part.durations is None:
                part.durations = durations(part.path) if part.columns is None else {}
            units.add(part.durations.get(own.get(_key(column), "")))
        if len(units) > 1:
            raise SurvdbError(f"The durations in {column!r} have another unit in some files. Save them all in one.")
        return units.pop()

    def _scan(self, columns: Sequence[str], paths: Sequence[Path]) -> Scan:
        self._learn(self.parts, paths)
        runs = self._runs(paths)
        notes = [note for part in self.parts for note in part.all_notes]
        if len(notes) > 6:
            notes = [
                *sorted(notes, key=is_warning, reverse=True)[:5],
                f"{len(notes) - 5:,} more such notes are left out.",
            ]
        types, untyped = {}, set()
        chosen: list[list[dict[str, str]]] = [[] for _ in runs]
        for column in columns:
            found = [self._column(run, column, notes) for run in runs]
            own_types = {sql_type for _, sql_type in found}
            types[column] = widest(own_types)
            in_text = any(p.is_text and _key(column) in own for p, own in zip(self.parts, self._own, strict=True))
            if types[column] == "VARCHAR" and (in_text or len(own_types) > 1):
                untyped.add(column)
            for run, (sql, sql_type), selected in zip(runs, found, chosen, strict=True):
                if types[column] == "DOUBLE" and sql_type in ("BIGINT", "UBIGINT"):
                    self._check_exact(run, sql, column)
                selected.append({"sql": widened(sql, sql_type, types[column]), "name": quote(column)})
        user_missing = {column: codes for column in columns if (codes := self._user_missing(column))}
        for name in map(missing_column, user_missing):
            for run, selected in zip(runs, chosen, strict=True):
                sql = "CAST(NULL AS VARCHAR)" if (position := run.position(name)) is None else f"column_{position}"
                selected.append({"sql": sql, "name": quote(name)})
        selects = [
            step("readers/files", columns=selected, files=run.sql, part=_by_file(run.numbers), row=self._row(run))
            for run, selected in zip(runs, chosen, strict=True)
        ]
        sql = "UNION ALL\n".join(selects)
        return Scan(sql, types, frozenset(untyped), tuple(dict.fromkeys(notes)), user_missing=user_missing)

    def _user_missing(self, column: str) -> Counter[str]:
        codes = Counter[str]()
        for part, own in zip(self.parts, self._own, strict=True):
            codes.update(part.user_missing.get(own.get(_key(column), ""), {}))
        return codes

    def _row(self, run: _Run) -> str:
        position = run.position(ROW_COLUMN) if self.parts[run.numbers[0]].is_text else None
        return "file_row_number + 1" if position is None else f"column_{position}"

    def _columns_of(self, part: Part) -> Sequence[str]:
        return [name for name, _, _ in self._schemas[part.path]] if part.columns is None else part.columns

    def _learn(self, parts: Sequence[Part], paths: Sequence[Path]) -> None:
        new = {path: part for part, path in zip(parts, paths, strict=True) if path not in self._schemas}
        if new:
            self._schemas.update(zip(new, schemas(self._db, list(new.values()), list(new)), strict=True))

    def _check_present(self, column: str) -> None:
        lacking = [
            part.name
            for part, own in zip(self.parts, self._own, strict=True)
            if _key(column) not in own and _key(column) not in map(_key, part.partitions)
        ]
        if lacking:
            raise SurvdbError(
                f"The column {column!r} is needed, but is missing from {listing(lacking, most=3)}. "
                "Add it there, or leave out those files."
            )

    def _runs(self, paths: Sequence[Path]) -> list[_Run]:
        ranks: dict[Schema, int] = {}
        rank = [ranks.setdefault(self._schemas[path], len(ranks)) for path in paths]
        numbers = list(range(len(paths)))
        if sum(a != b for a, b in itertools.pairwise(rank)) > _MOST_RUNS:
            numbers.sort(key=rank.__getitem__)
        groups = [list(group) for _, group in itertools.groupby(numbers, key=rank.__getitem__)]
        return [_Run(self._schemas[paths[group[0]]], group, [paths[k] for k in group]) for group in groups]

    def _column(self, run: _Run, column: str, notes: list[str]) -> tuple[str, str]:
        """A column's SQL in one run, and its type there."""
        position = run.position(column)
        if position is None:
            values = [
                next(value for key, value in self.parts[k].partitions.items() if _key(key) == _key(column))
                for k in run.numbers
            ]
            sql_type = partition_type([value for value in values if value is not None])
            return f"CAST({_by_file(values)} AS {sql_type})", sql_type
        _, sql_type, zone = run.schema[position]
        if zone and sql_type == "BIGINT":
            return period_column(f"column_{position}", zone, column)
        if sql_type not in ZONED_TYPES and not zone:
            return f"column_{position}", sql_type
        zone = self._settings.time_zone or zone or "UTC"
        notes.append(zone_note(column, zone))
        return local_time(self._db, f"column_{position}", sql_type, zone), "TIMESTAMP"

    def _check_exact(self, run: _Run, sql: str, column: str) -> None:
        low, high = self._db.rows(f"SELECT min({sql}), max({sql}) FROM {run.sql}")[0]
        if max(-(low or 0), high or 0) > _EXACT_IN_A_DOUBLE:
            raise SurvdbError(
                f"The column {column!r} holds doubles in some files, and in others, such as "
                f"{self.names[run.numbers[0]]}, integers too long for a double. Export it with one type."
            )

    def _merged_labels(self, spellings: dict[str, str]) -> dict[str, dict[float | str, str]]:
        merged: dict[str, dict[float | str, str]] = {}
        for part in self.parts:
            for column, labels in part.value_labels.items():
                known = merged.setdefault(spellings[_key(column)], {})
                if any(known.setdefault(code, label) != label for code, label in labels.items()):
                    raise SurvdbError(
                        f"The codes of {column!r} have other labels in {part.name} than in the files before it, "
                        "so they may mean other things. Recode the files alike."
                    )
        return merged


def _by_file(values: Sequence[object]) -> str:
    """SQL for a value that depends on which file of a scan the row is in."""
    if len(values) == 1:
        return literal(values[0])
    if values == list(range(len(values))):
        return "CAST(file_index AS INTEGER)"
    return f"{literal(values)}[CAST(file_index AS BIGINT) + 1]"


def partition_type(values: Sequence[str]) -> str:
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) for value in values):
        return "BIGINT"
    return "DATE" if all(re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value) for value in values) else "VARCHAR"
