"""The Extract of any source: its columns, with text read as dates and numbers."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from survdb.common.names import find_column, match_column
from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, advice, counted, listing
from survdb.readers.column_types import is_moment
from survdb.readers.extract import FILE_COLUMN, ROW_COLUMN, Extract, Rows, merged_reason
from survdb.readers.file_set import FileSet
from survdb.readers.formats.parquet import parquet_scan
from survdb.readers.inference import Inference
from survdb.readers.options import Settings
from survdb.readers.published import conventions
from survdb.readers.scan import PART_COLUMN, Grid, Part, Scan, Source, copy_to_parquet, scratch_file
from survdb.readers.text.profile import load_macros
from survdb.readers.value_labels import LabelsWithMissing, legend, missing_column


class TypedExtract(Extract):
    def __init__(self, db: Database, source: Source, settings: Settings) -> None:
        self.db, self._source, self._settings = db, source, settings
        self.facts, self.value_column = source.facts, source.value_column
        self.value_labels = {name: LabelsWithMissing(labels) for name, labels in source.value_labels.items()}
        self._read: dict[tuple[tuple[str, ...], frozenset[str]], Rows] = {}

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self._stored, *self._assembled)

    @functools.cached_property
    def _stored(self) -> list[str]:
        """Looked at late, since a first line of numbers may still prove to be the headings of a wide table."""
        for part in self._source.parts:
            if part.lacks_header:
                raise SurvdbError(
                    f"The first line of {part.name} looks like data, and not like the names of columns. Name the "
                    "columns with --names, and give --widths too if they have fixed widths. If that line is the "
                    f"header after all:{advice('--header-row', (part.grid.header if part.grid else 0) + 1)}"
                )
        return [name for name in self._source.columns if name not in (FILE_COLUMN, ROW_COLUMN, PART_COLUMN)]

    @functools.cached_property
    def _assembled(self) -> dict[str, list[str]]:
        return {name: self._date_parts(name, parts) for name, parts in self._settings.date_parts.items()}

    def as_table(
        self, figures: Sequence[str], across: Sequence[str] = (), mentioned: str = "", beside: str = ""
    ) -> Extract:
        from survdb.readers.published.figures import Figures
        from survdb.readers.published.layout import Request, as_long

        names = [name.strip() for text in across for name in text.split(",") if name.strip()]
        request = Request(figures, names, mentioned, beside, self._settings.dates.latest_year)
        source = self._source.stored if isinstance(self._source, Figures) else self._source
        parts = list(source.parts) if all(part.is_text for part in source.parts) else []
        if not parts and not request.has_figures(source.columns):
            parts = self._as_one_grid() if names or conventions.kind_of_labels(source.columns) else []
        long = [as_long(self.db, part, part.grid, request) if part.grid else part for part in parts]
        if any(new is not old for new, old in zip(long, parts, strict=True)):
            source = FileSet(self.db, long, self._settings)
        for part in source.parts:
            part.lacks_header &= not request.has_figures(part.columns or ())
        table = Figures(self.db, source, request)
        decimal = self._settings.decimal or ("." if table.has_decimal_points else None)
        return TypedExtract(self.db, table, replace(self._settings, decimal=decimal))

    def _as_one_grid(self) -> list[Part]:
        """A typed table as cells of text."""
        texts = ", ".join(f"coalesce(CAST({self.labelled(name)} AS VARCHAR), '')" for name in self.columns)
        sql = f"SELECT {texts} FROM ({self.read(self.columns).sql})"

        def rows(limit: str = "") -> Iterator[list[str]]:
            return map(list, [self.columns, *self.db.rows(sql + limit)])

        part = Part(listing(self._source.names, 3) or "the table", Path(), dict(self.facts))
        part.grid, part.decimal_hints = Grid(list(rows(" LIMIT 200")), 0, rows), frozenset(".")
        return [part]

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        key = tuple(dict.fromkeys(columns)), frozenset(times).intersection(columns)
        if key not in self._read:
            self._read[key] = self._rows(key[0], [name for name in key[0] if name in times or name in self._assembled])
        return self._read[key]

    def _rows(self, columns: Sequence[str], times: Sequence[str]) -> Rows:
        scan, inferred = self._infer(columns, times)
        found = inferred.conversions
        conditions = {reason: sql for each in found.values() for reason, sql in each.faults.items()}
        conditions |= self._unknown_times(scan, times)
        # Rows with times are people, of whom no column is added up.
        if not times:
            conditions |= {merged_reason(name): sql for name in columns if (sql := self._source.merged_rows(name))}
        faults = {reason: f"__fault_{k}" for k, reason in enumerate(conditions, 1)}
        selected = [{"name": quote(name), "sql": each.sql} for name, each in found.items()]
        selected += [{"name": faults[reason], "sql": sql} for reason, sql in conditions.items()]
        for name in (name for name in columns if self.value_labels.get(name)):
            codes = quote(missing_column(name))
            selected.append({"name": codes, "sql": codes if name in scan.user_missing else "CAST(NULL AS VARCHAR)"})
        selected += [{"name": sql, "sql": sql} for sql in scan.unavailable.values()]
        earliest = {name: quote(f"__earliest {name}") for name, each in found.items() if each.earliest}
        selected += [{"name": kept, "sql": str(found[name].earliest)} for name, kept in earliest.items()]
        joins = [{"sql": each.join} for each in found.values() if each.join]
        sql = step("readers/typed", rows=scan.sql, columns=selected, joins=joins)
        if inferred.is_costly:
            kept = scratch_file(self.db, ".parquet")
            self.db.run(copy_to_parquet(sql, kept))
            sql = f"FROM {parquet_scan([kept])}"
        names = self._source.names
        file = f"{literal(list(names))}[{PART_COLUMN} + 1]" if names[1:] else literal(names[0] if names else None)
        notes = [*scan.notes, *(note for each in found.values() for note in each.notes), *self._flag_notes(columns)]
        notes += [self._missing_note(name, codes) for name, codes in scan.user_missing.items() if name not in times]
        with_unknown_dates = [name for name in scan.user_missing if is_moment(scan.types.get(name, ""))]
        return Rows(
            step("readers/rows", rows=sql, columns=selected, file=file),
            faults,
            tuple(notes),
            {name: each.reading + ", with value labels" * (name in self.value_labels) for name, each in found.items()},
            tuple(name for name, each in found.items() if each.is_near_dates or name in with_unknown_dates),
            earliest,
            scan.unavailable,
        )

    def _unknown_times(self, scan: Scan, times: Sequence[str]) -> dict[str, str]:
        """A user-missing time is unknown, not absent, unless --missing names it. Of date parts, the year tells."""
        given, faults = {word.casefold() for word in self._settings.missing}, {}
        for name in (self._assembled.get(name, [name])[0] for name in times):
            if codes := sorted(code for code in scan.user_missing.get(name, ()) if code.casefold() not in given):
                reason = f"{name!r} is a user-missing value (if it means none, give --missing {codes[0]})"
                faults[reason] = f"{quote(missing_column(name))} IN ({', '.join(map(literal, codes))})"
        return faults

    def _missing_note(self, name: str, codes: Mapping[str, int]) -> str:
        levels = ", except that each is a stratum of its own" * bool(self.value_labels.get(name))
        found = f"{counted(sum(codes.values()), 'user-missing value')} ({listing(sorted(codes), most=5)})"
        return f"{name!r} has {found}. Such values count as empty{levels}."

    def _infer(self, columns: Sequence[str], times: Sequence[str]) -> tuple[Scan, Inference]:
        def infer(scan: Scan) -> Inference:
            return Inference(self.db, self._source, scan, times, self._settings, lambda: self._scan_others(columns))

        if not self._assembled and (scan := self._source.scan_with_dates(columns, times)):
            # Dates that are left as text have to be judged together with the rest.
            with contextlib.suppress(SurvdbError):
                if not (inferred := infer(scan)).has_date_texts:
                    return scan, inferred
        scan = self._scan(columns)
        return scan, infer(scan)

    def _scan(self, columns: Sequence[str]) -> Scan:
        assembled = {name: self._assembled[name] for name in columns if name in self._assembled}
        stored = [name for name in columns if name not in assembled]
        scan = self._source.scan(list(dict.fromkeys([*stored, *(p for parts in assembled.values() for p in parts)])))
        if not assembled:
            return scan
        load_macros(self.db)
        dates = [
            {"name": quote(name), "parts": ", ".join([*map(quote, parts), "NULL", "NULL"][:3])}
            for name, parts in assembled.items()
        ]
        types = {name: scan.types.get(name, "VARCHAR") for name in columns}
        return replace(scan, sql=step("readers/date_parts", rows=scan.sql, dates=dates), types=types)

    def _scan_others(self, columns: Sequence[str]) -> Scan:
        """The columns that were not asked for, for what their dates may settle."""
        try:
            return self._source.scan([name for name in self._stored if name not in columns])
        except SurvdbError:
            # A fault in a column that nobody needs is no reason to stop; it only leaves the dates unsettled.
            return self._source.scan([])

    def _date_parts(self, name: str, parts: str) -> list[str]:
        if match_column(name, self._stored):
            raise SurvdbError(f"--date-parts: there is a column {name!r} already. Give the date another name.")
        columns = [find_column(part.strip(), self._stored, "--date-parts") for part in parts.split(",")]
        if len(columns) > 3:
            raise SurvdbError(f"--date-parts {name} names too many columns. Write it as {name}=YEAR,MONTH,DAY.")
        return columns

    def _flag_notes(self, columns: Sequence[str]) -> list[str]:
        """As an event flag 1 is the event, whatever its label says, so the user must see the label."""
        flags = {name: labels for name in columns if (labels := self.value_labels.get(name)) and {0, 1} >= set(labels)}
        return [f"The codes of {name!r} are {legend(labels)}." for name, labels in flags.items()]
