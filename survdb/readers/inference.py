"""Decides what the columns of one read hold: dates, numbers or text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, counted, warning
from survdb.readers.column_types import as_printed, day_of, is_moment, is_number
from survdb.readers.dates.columns import Conversion, DateColumn, DateReader, from_date_texts, from_day_count, unreadable
from survdb.readers.dates.plain import reading_phrase
from survdb.readers.extract import DURATIONS
from survdb.readers.options import Settings
from survdb.readers.scan import Scan, Source
from survdb.readers.text.numbers import Numbers
from survdb.readers.text.profile import NUMBER_SHAPES, Profile, profile_columns, two_spellings

_DIGITS = re.compile(r"-?[0-9]+([.,][0-9]*)?")
_DAYS_PER_YEAR = 365.25
_WHOLE = frozenset({"integer", "code"})


class Inference:
    """`conversions` has the answer. `is_costly` says whether it is worth keeping the converted rows."""

    def __init__(
        self,
        db: Database,
        source: Source,
        scan: Scan,
        times: Sequence[str],
        settings: Settings,
        scan_others: Callable[[], Scan],
    ) -> None:
        self._db, self._source, self._scan, self._settings = db, source, scan, settings
        self._times, self._scan_others = times, scan_others
        self._rules = settings.dates
        self._reader = DateReader(db, self._rules)
        self._profiles = profile_columns(db, scan.sql, self._texts(), settings.missing)
        self._numbers = Numbers(list(self._profiles.values()), settings.decimal, source.decimal_hints)

        dated = self._date_columns()
        self.has_date_texts = bool(dated)
        order = self._reader.order(list(dated.values()), self._other_dates, self._locate) if dated else "ymd"
        found = {name: self._convert(name, dated.get(name), order) for name in scan.types}
        # A column of times with no value at all, as when nobody died, is of the same kind as the others.
        kinds = {each.reading.startswith("dates") for name in times if (each := found[name])}
        empty = Conversion(f"CAST(NULL AS {'DOUBLE' if kinds == {False} else 'DATE'})", "empty")
        self.conversions = {name: each or empty for name, each in found.items()}
        self.is_costly = any(
            self.conversions[name].sql not in (quote(name), f"CAST({quote(name)} AS BIGINT)") for name in self._profiles
        )

    def _texts(self) -> dict[str, str]:
        """The columns whose values have to be looked at, each as text."""
        types = self._scan.types
        # A typed format that keeps its times as text keeps its other dates so too.
        has_text_times = any(types[name] == "VARCHAR" for name in self._times)
        texts = {
            name: quote(name)
            for name, sql_type in types.items()
            if sql_type == "VARCHAR" and (name in self._scan.untyped or has_text_times or self._rules.given)
        }
        if not self._rules.day_count and (texts or self._rules.given or self._rules.partial):
            numeric = [name for name in self._times if is_number(types[name])]
            texts |= {name: rf"regexp_replace(CAST({quote(name)} AS VARCHAR), '\.0+$', '')" for name in numeric}
        return texts

    def _is_iso(self, profile: Profile) -> bool:
        return bool(profile.shapes) and profile.shapes.keys() <= {"iso", "iso timed"} and not self._rules.pattern

    def _date_columns(self) -> dict[str, DateColumn]:
        """The columns whose texts are read as dates one by one."""
        open_ = {name: each for name, each in self._profiles.items() if each.shapes and not self._is_iso(each)}
        worded = {name: each for name, each in open_.items() if not each.is_numeric}
        found = {}
        for name, profile in worded.items():
            column = self._reader.column(profile, is_time=name in self._times)
            if column and (self._holds_times(column) if name in self._times else self._holds_dates(column)):
                found[name] = column
        if self._rules.day_count:
            return found
        digits = [
            column
            for name, each in open_.items()
            if name not in found and self._may_be_digits(each) and (column := self._reader.column(each))
        ]
        found |= {each.name: each for each in digits if each.name in self._times and self._is_compact(each)}
        if self._rules.given or any(each.name in found for each in digits):
            found |= {each.name: each for each in digits if self._is_compact(each) and self._holds_dates(each, True)}
        has_dates = any(
            name in found or is_moment(self._scan.types[name]) or (name in self._profiles and name not in open_)
            for name in self._times
            if name not in self._profiles or self._profiles[name].shapes
        )
        if has_dates or self._rules.partial:
            found |= {each.name: each for each in digits if each.name in self._times}
        return found

    def _may_be_digits(self, profile: Profile) -> bool:
        """Whether a column may hold dates, or parts of dates, that are written as whole numbers."""
        if self._rules.pattern and profile.column in self._times:
            return True
        whole = [shape for name, shape in profile.shapes.items() if name in _WHOLE or not shape.has_fraction]
        longest = max((shape.longest for shape in whole), default=0)
        if profile.count(NUMBER_SHAPES) * 2 < profile.count() or len(whole) < len(profile.shapes):
            return False
        return longest >= (4 if profile.column in self._times else 6)

    def _is_compact(self, column: DateColumn) -> bool:
        shortest = 5 if self._rules.pattern or self._rules.latest_year else 6
        # Unasked, 201503 counts only if all the column looks so: a duration may be that long too.
        digits = {text: len(re.sub(r"\.0*$", "", text)) for text in column.rows}
        needed = 0.5 if max(digits.values()) > 6 or self._rules.given else 0.99
        return column.share(lambda text, _: digits[text] >= shortest) >= needed

    def _holds_times(self, column: DateColumn) -> bool:
        """Numbers with a stray word among them are still numbers."""
        return any(found and not _DIGITS.fullmatch(text) for text, found in column.meanings.items())

    def _holds_dates(self, column: DateColumn, in_digits: bool = False) -> bool:
        """Labels such as 2015-16, 1.10.12 or 2015 are no dates unless the user says so."""
        share = column.share(
            lambda text, span: (
                span.first == span.last and not span.guessed_century and (in_digits or not _DIGITS.fullmatch(text))
            )
        )
        return share >= 0.5 or (share > 0 and column.share(lambda *_: True) == 1)

    def _other_dates(self) -> list[DateColumn]:
        scan = self._scan_others()
        texts = {name: quote(name) for name, sql_type in scan.types.items() if sql_type == "VARCHAR"}
        profiles = profile_columns(self._db, scan.sql, texts, self._settings.missing).values()
        columns = [self._reader.column(each) for each in profiles if each.shapes and not each.is_numeric]
        return [column for column in columns if column and self._holds_dates(column)]

    def _locate(self, column: DateColumn, texts: Iterable[str]) -> str:
        return self._first_row(column.key, texts)

    def _first_row(self, key: str, texts: Iterable[str]) -> str:
        sql = step("readers/first_row", rows=self._scan.sql, key=key, texts=literal(list(texts)[:2000]))
        part, row = self._db.rows(sql)[0]
        return f"row {row:,}" + (f" of {self._source.names[part]}" if self._source.names else "")

    def _convert(self, name: str, dates: DateColumn | None, order: str) -> Conversion | None:
        """None for a column of times that is empty."""
        profile = self._profiles.get(name)
        if profile is None:
            return self._typed(name)
        if dates:
            return self._dates(dates, order)
        if self._is_iso(profile):
            text = f"left({profile.value}, 10)" if "iso timed" in profile.shapes else profile.value
            return Conversion(f"CAST({text} AS DATE)", "dates, year first (%Y-%m-%d)")
        if name in self._times:
            return self._numeric_times(profile) if profile.shapes else None
        if name not in self._scan.untyped:
            return Conversion(quote(name), "text")
        if numbers := self._numbers.as_written(profile):
            return Conversion(*numbers)
        return Conversion(profile.text, "text", notes=tuple(self._label_notes(profile)))

    def _label_notes(self, profile: Profile) -> Iterator[str]:
        name = profile.column
        if profile.text != profile.value:
            yield f"{name!r} is text, so words such as NA in it are labels. --missing names those that mean no value."
        if spellings := two_spellings(self._db, profile):
            first, second = (self._first_row(profile.value, [text]) for text in spellings)
            yield warning(
                f"{name!r} has labels that differ only in letter case, spacing or punctuation, as in {first} "
                f"and {second}. As strata or as codes of events they count apart. To join them, recode with --define."
            )

    def _typed(self, name: str) -> Conversion | None:
        sql, sql_type = quote(name), self._scan.types[name]
        if pattern := self._scan.date_patterns.get(name):
            return Conversion(sql, reading_phrase(pattern))
        if name not in self._times:
            return Conversion(sql, _phrase(sql_type))
        if is_moment(sql_type):
            return Conversion(day_of(sql, sql_type), "dates")
        if sql_type == "INTERVAL":
            return Conversion(f"epoch({sql}) / 86400 / {_DAYS_PER_YEAR}", DURATIONS)
        if sql_type == "BIGINT" and (units := self._source.units_per_day(name)):
            return Conversion(f"{sql} / {units} / {_DAYS_PER_YEAR}", DURATIONS)
        if is_number(sql_type):
            sql = as_printed(sql) if sql_type == "FLOAT" else sql
            codes = [literal(float(word)) for word in self._settings.missing if _DIGITS.fullmatch(word)]
            sql = f"CASE WHEN {sql} NOT IN ({', '.join(codes)}) THEN {sql} END" if codes else sql
            if self._rules.day_count:
                return from_day_count(name, sql, f"NOT isnan(CAST({sql} AS DOUBLE))", self._rules.day_count)
        # Writers give a column without values any type: R makes it logical, and pandas a float.
        has_dates = any(is_moment(self._scan.types[each]) for each in self._times)
        if (has_dates or not is_number(sql_type)) and not self._db.rows(
            f"SELECT 1 FROM ({self._scan.sql}) AS input WHERE CAST({sql} AS VARCHAR) <> 'nan' LIMIT 1"
        ):
            return None
        return Conversion(sql, _phrase(sql_type))

    def _dates(self, column: DateColumn, order: str) -> Conversion:
        reading = self._reader.read(column, order)
        if column.name in self._times:
            if not reading.days and not reading.partial:
                raise self._no_times(column.profile)
            return from_date_texts(self._db, column, reading, order, self._rules)
        if len(reading.days) == len(column.rows):
            return from_date_texts(self._db, column, reading, order, self._rules)
        # Nothing says that this column matters, so its odd values must not cost any row.
        odd = [text for text in column.rows if text not in reading.days]
        note = (
            f"{column.name!r} was read as text: {counted(sum(column.rows[text] for text in odd), 'value')} in it "
            f"cannot be read as a whole date, such as in {self._locate(column, odd)}."
        )
        return Conversion(column.profile.value, "text, mostly dates", notes=(note,), is_near_dates=True)

    def _numeric_times(self, profile: Profile) -> Conversion:
        if not profile.count(NUMBER_SHAPES):
            raise self._no_times(profile)
        sql, has_faults = self._numbers.as_time(profile)
        present = f"{profile.value} IS NOT NULL"
        if self._rules.day_count:
            return from_day_count(profile.column, sql, present, self._rules.day_count)
        reason = unreadable(profile.column, "number", "--decimal or --missing")
        return Conversion(sql, "numbers", {reason: f"{present} AND {sql} IS NULL"} if has_faults else {})

    def _no_times(self, profile: Profile) -> SurvdbError:
        first = self._db.value(f"SELECT min(text) FROM ({profile.texts})")
        # The form alone: the value may be a person's.
        form = re.sub(r"[^\W\d_]", "a", re.sub(r"\d", "9", first))[:40]
        given = f" that fit --date-format {self._rules.given}" if self._rules.given else ""
        return SurvdbError(
            f"The column {profile.column!r} holds no dates or numbers{given}: its values have forms such as {form!r}. "
            "Describe them with --date-format, such as %d/%m/%Y, name words for no value with --missing, "
            "or name another column."
        )


def _phrase(sql_type: str) -> str:
    if is_number(sql_type):
        return "integers" if "INT" in sql_type else "numbers"
    if is_moment(sql_type):
        return "dates" if sql_type == "DATE" else "timestamps"
    return {"VARCHAR": "text", "BOOLEAN": "true or false"}.get(sql_type, sql_type.lower())
