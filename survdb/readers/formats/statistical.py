"""Stata, SAS and SPSS files, with their dates and value labels."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.errors import SurvdbError
from survdb.readers.column_types import widened
from survdb.readers.formats.parquet import parquet_scan
from survdb.readers.options import Settings
from survdb.readers.scan import Part, check_width, copy_to_parquet, damaged, scratch_file
from survdb.readers.value_labels import missing_column

_PROGRAMS = {"dta": "Stata", "sas7bdat": "SAS", "xport": "SAS", "sav": "SPSS", "por": "SPSS"}
# pyreadstat's readers of these formats have no user_missing option, though the parser behind them has.
_THROUGH_THE_PARSER = ("xport", "por")
_BATCH_CELLS = 5_000_000

# SAS's own formats, each with any width. A user's format may start in the same way, as DTHCAUS does.
_LANGUAGES = "EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE"
_SAS_DATETIMES = (
    r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|[EB]8601(D[TNZX]|LX)|IS8601D[TNZ]"
    rf"|NLDATM(AP|DT|[LMS]|MD[LMS]?|MN|W[NZ]?|Y[MQ][LMS]?|Y[RW]|Z)?|({_LANGUAGES})DFDT)[\d.]*"
)
_SAS_DATES = (
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|YYQZ|WEEKDAT[EX]|WORDDAT[EX]|JULIAN|[EB]8601DA"
    rf"|IS8601DA|NLDATE([LMS]|MD[LMS]?|MN|WN?|Y[MQ][LMS]?|Y[RW])?|({_LANGUAGES})DF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[\d.]*"
)
# For each program, display formats of dates: the day of their zero, and how many of their units make a day.
_CLOCKS = {
    "Stata": ((r"%-?(td|d).*", "1960-01-01", 1), (r"%-?t[cC].*", "1960-01-01", 86_400_000)),
    "SAS": ((_SAS_DATETIMES, "1960-01-01", 86_400), (_SAS_DATES, "1960-01-01", 1)),
    "SPSS": ((r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*", "1582-10-14", 86_400),),
}


class _StatisticalPart(Part):
    def __init__(self, db: Database, path: Path, name: str, settings: Settings, *, kind: str) -> None:
        """`kind` is the format's name in pyreadstat."""
        super().__init__(name, path, {"format": _PROGRAMS[kind]})
        self._db, self._kind, self._encoding = db, kind, settings.encoding
        self._copies: dict[frozenset[str], Path] = {}
        _, self._meta = self._call(metadataonly=True)
        check_width(len(self._meta.column_names), name)
        self.columns = tuple(self._meta.column_names)
        self.value_labels = {
            column: self._labels(column, labels)
            for column, labels in self._meta.variable_value_labels.items()
            if not self._clock(column)
        }
        if kind == "xport" and path.stat().st_size % 80:
            raise damaged(name, "SAS")

    def parquet(self, columns: Sequence[str]) -> Path:
        import pyarrow as pa

        from survdb.readers.formats.arrow import spool_batches

        held = next((held for held in self._copies if held.issuperset(columns)), frozenset(columns))
        if held not in self._copies:
            chosen = list(columns) or self._meta.column_names[:1]
            schema = pa.schema({name: pa.string() if self._is_text(name) else pa.float64() for name in chosen})
            counts = {name: Counter[str]() for name in chosen}
            both = pa.schema([*schema, *(pa.field(missing_column(name), pa.string()) for name in chosen)])
            batches = (pa.record_batch(arrays, schema=both) for arrays in self._batches(schema, counts))
            raw = spool_batches(self._db, both, batches, self.name)
            self.user_missing |= {name: codes for name, codes in counts.items() if codes}
            selected = [f"{self._typed(name, raw)} AS {quote(name)}" for name in chosen]
            typed = ", ".join([*selected, *(quote(missing_column(name)) for name in chosen if counts[name])])
            self._copies[held] = scratch_file(self._db, ".parquet")
            self._db.run(copy_to_parquet(f"SELECT {typed} FROM {parquet_scan([raw])}", self._copies[held]))
            raw.unlink()
        return self._copies[held]

    def _call(self, **options: Any) -> Any:
        try:
            import pyreadstat
        except ImportError:
            raise SurvdbError(
                f"{self.name} is a {self.facts['format']} file, which needs: pip install 'survdb[stats-files]'"
            ) from None
        if self._encoding and self._kind != "por":
            options["encoding"] = self._encoding
        options |= {"user_missing": True, "output_format": "dict", "disable_datetime_conversion": True}
        try:
            if self._kind in _THROUGH_THE_PARSER:
                return pyreadstat.pyreadstat.parser_entry_point(str(self.path), self._kind, **options)
            return getattr(pyreadstat, f"read_{self._kind}")(str(self.path), **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            if isinstance(error, UnicodeError) or re.search("encoding|character", str(error)):
                raise SurvdbError(f"The text in {self.name} cannot be decoded. Give --encoding.") from None
            raise damaged(self.name, self.facts["format"]) from None

    def _batches(self, schema: Any, counts: dict[str, Counter[str]]) -> Iterator[list[Any]]:
        """The columns, and then their user-missing codes, which are added to `counts`."""
        size, done = _BATCH_CELLS // len(schema), 0
        while True:
            data, _ = self._call(usecols=schema.names, row_offset=done, row_limit=size)
            pairs = [self._set_apart(field, data[field.name], counts[field.name]) for field in schema]
            arrays = [pair[k] for k in (0, 1) for pair in pairs]
            yield arrays
            done += len(arrays[0])
            if len(arrays[0]) < size or done == self._meta.number_rows:
                break
        if done < (self._meta.number_rows or 0):
            raise damaged(self.name, self.facts["format"])

    def _set_apart(self, field: Any, values: Any, counts: Counter[str]) -> tuple[Any, Any]:
        """A column's values without the user-missing ones, and the codes of those."""
        import pyarrow as pa

        codes: dict[float | str, str] = {}
        if ranges := self._meta.missing_ranges.get(field.name):
            codes = {
                value: str(_whole(value))
                for value in set(values)
                if value not in (None, "") and any(each["lo"] <= value <= each["hi"] for each in ranges)
            }
        elif not self._is_text(field.name):
            with contextlib.suppress(pa.ArrowInvalid, pa.ArrowTypeError):
                return pa.array(values, field.type, from_pandas=True), pa.nulls(len(values), pa.string())
            codes = {value: f".{value}" for value in set(values) if isinstance(value, str)}
        found = [codes.get(value) for value in values] if codes else [None] * len(values)
        counts.update(filter(None, found))
        rest = [None if value in codes else value for value in values] if codes else values
        return pa.array(rest, field.type, from_pandas=True), pa.array(found, pa.string())

    def _is_text(self, column: str) -> bool:
        return bool(self._meta.readstat_variable_types[column] == "string")

    def _labels(self, column: str, labels: dict[float | str, str]) -> dict[float | str, str]:
        """Stata's labelled missing values, .a to .z, have letters for codes. Alone, they label a measurement."""
        plain = {_whole(code): text for code, text in labels.items() if isinstance(code, str) == self._is_text(column)}
        return plain and plain | {f".{code}": text for code, text in labels.items() if code not in plain}

    def _clock(self, column: str) -> tuple[str, int] | None:
        shown = self._meta.original_variable_types.get(column) or ""
        shown = shown.upper() if self.facts["format"] == "SAS" else shown
        clocks = _CLOCKS[self.facts["format"]]
        return next(((origin, units) for pattern, origin, units in clocks if re.fullmatch(pattern, shown)), None)

    def _typed(self, column: str, raw: Path) -> str:
        name = quote(column)
        if self._is_text(column):
            return f"nullif({name}, '')"
        if clock := self._clock(column):
            return f"DATE '{clock[0]}' + CAST(floor({name} / {clock[1]}) AS INTEGER)"
        if period := re.match(r"%-?t([wmqh])", self._meta.original_variable_types.get(column) or ""):
            if period[1] != "m":
                return f"'{period[0]} ' || CAST({name} AS INTEGER)"
            # Months since 1960 are partial dates, and must not pass for years.
            return f"strftime(DATE '1960-01-01' + to_months(CAST({name} AS INTEGER)), '%Y-%m')"
        # SAS and SPSS keep every number as a double, but a stratum is 1 and not 1.0.
        is_whole = f"coalesce(bool_and({name} = floor({name}) AND abs({name}) < 1e15), TRUE)"
        if self._db.value(f"SELECT {is_whole} FROM {parquet_scan([raw])}"):
            return f"CAST({name} AS BIGINT)"
        is_single = self._meta.readstat_variable_types[column] == "float"
        return widened(f"CAST({name} AS FLOAT)", "FLOAT", "DOUBLE") if is_single else name


def _whole(code: float | str) -> float | str:
    return int(code) if isinstance(code, float) and code.is_integer() else code


open_dta = functools.partial(_StatisticalPart, kind="dta")
open_sas = functools.partial(_StatisticalPart, kind="sas7bdat")
open_xport = functools.partial(_StatisticalPart, kind="xport")
open_sav = functools.partial(_StatisticalPart, kind="sav")
open_por = functools.partial(_StatisticalPart, kind="por")
