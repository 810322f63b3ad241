"""The figures of a long table, apart from the symbols that stand in for some and the flags that stand beside others."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace

from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, counted, is_warning, listing, warning
from survdb.readers.published import conventions
from survdb.readers.published.layout import Request
from survdb.readers.scan import Scan, Source
from survdb.readers.text.profile import load_macros

_IS_TOTAL = "is_total"


class Figures(Source):
    """Another source, read with the conventions of its publisher."""

    def __init__(self, db: Database, stored: Source, request: Request) -> None:
        self._db, self.stored, self._request = db, stored, request
        self.names, self.parts, self.facts = stored.names, stored.parts, stored.facts
        self.value_labels, self.decimal_hints = stored.value_labels, stored.decimal_hints
        headings = "".join(f"{name}|" for name in stored.columns)
        known = (each for each in conventions.PUBLISHERS if re.fullmatch(each.headings, headings))
        self._publisher = publisher = next(known, conventions.Publisher("", ""))
        if publisher.name:
            self.facts = {**self.facts, "format": f"{self.facts['format']} from {publisher.name}"}
        self.has_decimal_points = bool(publisher.name) and stored.decimal_hints == {"."}
        self._marks_totals = bool(publisher.totals) and not match_column(_IS_TOTAL, stored.columns)
        shown = [name for name in stored.columns if name not in publisher.remarks or request.mentions(name)]
        self.columns = (*shown, *[_IS_TOTAL] * self._marks_totals)

        made = next((part.value_column for part in stored.parts), None)
        self.value_column = made or publisher.value
        named = (match_column(name, shown) for name in [*request.figures, publisher.value or ""] if name)
        # The user's own SQL may deal with the symbols in a column, and then has to see them.
        self._figures = {made, *(name for name in named if name and not request.mentions(name))}
        for refusal in (text for part in self.parts for name, text in part.refusals.items() if name in self._figures):
            raise SurvdbError(refusal)

    def merged_rows(self, column: str) -> str | None:
        return self.stored.merged_rows(column)

    def scan(self, columns: Sequence[str]) -> Scan:
        publisher = self._publisher
        flags = publisher.flags if publisher.flags in self.stored.columns and self.value_column in columns else None
        totals = publisher.totals if self._marks_totals and _IS_TOTAL in columns else None
        needed = [name for name in [*columns, flags, totals] if name and name in self.stored.columns]
        scan = self.stored.scan(list(dict.fromkeys(needed)))
        if totals:
            marked = f"SELECT *, {quote(totals)} IS NOT DISTINCT FROM 'Total' AS {_IS_TOTAL} FROM ({scan.sql})"
            scan = replace(scan, sql=marked, types={**scan.types, _IS_TOTAL: "BOOLEAN"})
        # Whoever adds up a table checks its totals, so the doubts about a last line are left to them.
        doubts = {note for part in self.parts for note in part.footer_notes if is_warning(note)}
        notes = (*(note for note in scan.notes if note not in doubts), *self._measure_notes)
        scan = replace(scan, types={name: scan.types[name] for name in columns}, notes=notes)
        for name in columns:
            if name in self._figures and scan.types[name] == "VARCHAR":
                scan = self._without_symbols(scan, name, flags if name == self.value_column else None)
        return scan

    def _without_symbols(self, scan: Scan, column: str, flags: str | None) -> Scan:
        load_macros(self._db)
        cell, reason, flag = quote(column), quote(f"__unavailable {column}"), quote(f"__flag {column}")
        if flags:
            cell = f"concat_ws(' ', coalesce(nullif(trim({cell}), ''), ':'), lower({quote(flags)}))"
        sql = step(
            "readers/figures",
            rows=scan.sql,
            column=quote(column),
            cell=cell,
            reason=reason,
            flag=flag,
            suppressed=literal(f"(?i){conventions.SUPPRESSED}"),
            not_available=literal(f"(?i){conventions.NOT_AVAILABLE}"),
            flagged=literal(rf"(?i)^([-+−]?[\d.,' ]*\d)(?:{conventions.ANY_FLAG if flags else conventions.FLAG})$"),
        )
        found = self._db.rows(f"SELECT {reason}, {flag}, count(*) FROM ({sql}) GROUP BY ALL ORDER BY ALL")
        if not any(why or mark for why, mark, _ in found):
            return scan
        notes = [f"{column!r} is {why} in {counted(n, 'cell')}." for why, _, n in found if why]
        if flagged := [f"{n:,} with {conventions.explained_flag(mark)}" for _, mark, n in found if mark]:
            notes.append(f"Figures in {column!r} have flags, and were read as they stand: {listing(flagged)}.")
        unavailable = {**scan.unavailable, column: reason}
        untyped = scan.untyped | {column}
        return replace(scan, sql=sql, untyped=untyped, notes=(*scan.notes, *notes), unavailable=unavailable)

    @functools.cached_property
    def _measure_notes(self) -> tuple[str, ...]:
        """A download may hold counts and rates, or years and months, in its one column of figures."""
        names = [name for part in self.parts for name in part.measure_columns]
        names += conventions.MEASURE_COLUMNS if self.value_column else ()
        notes = []
        for name in filter(None, (match_column(name, self.columns) for name in dict.fromkeys(names))):
            sql = f"SELECT DISTINCT {quote(name)} FROM ({self.stored.scan([name]).sql}) ORDER BY 1"
            if not self._request.mentions(name) and (labels := [label for (label,) in self._db.rows(sql)])[1:]:
                text = f"The figures differ in {name!r} ({listing(labels, 5)}), so they may measure different things."
                chosen = f"{quote(name)} = {literal(labels[0])}"
                notes.append(warning(text + self._request.advice("Choose one, as with", "--where", chosen)))
        return tuple(notes)
