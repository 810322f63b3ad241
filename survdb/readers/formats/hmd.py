"""The Human Mortality Database's text files, as rows with one sex each and with band edges."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.errors import SurvdbError
from survdb.readers.extract import FILE_COLUMN, ROW_COLUMN, Extract, Rows
from survdb.readers.paths import STANDARD_INPUT, is_database_url, list_inputs

HMD_FORMAT = "Human Mortality Database"

_HEADER = ["Year", "Age", "Female", "Male", "Total"]
_SEXES = _HEADER[2:]
_TRIANGLES = [*_HEADER[:2], "Cohort", *_SEXES]
_LIFE_TABLE = ["Year", "Age", "mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
# Words of the title, or of the file's name, and the column that the figures go into.
_KINDS = {
    "mx": r"death rates|\bc?mx_",
    "events": r"\bdeaths",
    "person_years": r"\bc?exposure",
    "population": r"population size|^population",
}
_BAND = re.compile(r"(\d{1,4})(?:-(\d{1,4})|([+-]))?")
_TITLE_LINES = 4
_CIVILIANS = ", civilian"

_Row = dict[str, Any]


@dataclass(frozen=True)
class _File:
    path: Path
    title: str
    header_line: int
    header: tuple[str, ...]

    @property
    def kind(self) -> str:
        if list(self.header) == _LIFE_TABLE:
            return "life table"
        for text in (self.title, self.path.name):
            for column, words in _KINDS.items():
                if re.search(words, text, re.IGNORECASE):
                    return column
        raise SurvdbError(
            f"{self.path} does not say whether it holds deaths, exposures, death rates or a population size. "
            "Put its title line back."
        )

    @property
    def country(self) -> str:
        """With the part of its people that the title names, so that it is not matched with the whole."""
        first, *rest = (part.strip() for part in self.title.split(","))
        end = next(
            (k for k, part in enumerate(rest) if re.search(_KINDS.get(self.kind, self.kind), part, re.IGNORECASE)), 0
        )
        parts = [part for part in rest[:end] if not re.match(r"(total|civilian)\b", part, re.IGNORECASE)]
        return ", ".join([first, *parts]) + _CIVILIANS * ("civilian" in " ".join(rest[:end]).casefold())

    @property
    def sex(self) -> str:
        """Of a life table, which has it only in its title and its file's name."""
        if found := re.search(r"\), (Female|Male|Total)", self.title):
            return found[1]
        return {"flt": "Female", "mlt": "Male"}.get(self.path.name[:3], "Total")

    @property
    def scale(self) -> str:
        is_cohort = "(cohort" in self.title.casefold() or re.search(r"\bc(Mx|Exposures)_|ltcoh", self.path.name)
        return "cohort" if is_cohort else "period"


class _Figures(Extract):
    def __init__(self, db: Database, rows: list[_Row], kind: str, notes: Sequence[str]) -> None:
        import pyarrow as pa

        self.db, self._table, self._notes = db, f"hmd_{os.urandom(4).hex()}", tuple(notes)
        table = pa.Table.from_pylist(rows)
        kept = {"country": pa.string(), "sex": pa.string(), "Age": pa.string(), FILE_COLUMN: pa.string()}
        kept |= {name: table[name].type for name in ("Year", ROW_COLUMN) if name in rows[0]}
        db.register(self._table, table.cast(pa.schema([(name, kept.get(name, pa.float64())) for name in rows[0]])))
        self.columns = tuple(name for name in rows[0] if name not in (FILE_COLUMN, ROW_COLUMN))
        self.facts = {"format": HMD_FORMAT, "figures": kind}

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        chosen = ", ".join([*map(quote, columns), FILE_COLUMN, ROW_COLUMN])
        figures = [name for name in columns if name in _KINDS]
        unavailable = {name: f"CASE WHEN {name} IS NULL THEN 'not available' END" for name in figures}
        return Rows(f"SELECT {chosen} FROM {self._table}", notes=self._notes, unavailable=unavailable)


def open_hmd(source: Any, db: Database) -> Extract | None:
    """The rows of HMD files, or None if the source is something else.

    The columns are country, sex, age_from, age_to, period_from and period_to (cohort_from and cohort_to in cohort
    files), and one of events, person_years, population and mx, the rate per person-year. Only rates keep the sex
    Total, since it cannot be had by adding; and they have a country only if there are several. Lexis triangles
    have both a period and a cohort. A life table keeps its own columns, with Lx as nLx, since SQL cannot tell it from
    lx, and gains the sex in its title.
    """
    inputs = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(each, str | os.PathLike) for each in inputs):
        return None
    paths, unread = list_inputs(inputs)
    files = [file for path in paths if (file := _recognise(path))]
    if not files:
        return None
    kinds = {(file.kind, file.scale, file.header) for file in files}
    has_others = len(files) < len(paths) or any(each == STANDARD_INPUT or is_database_url(each) for each in inputs)
    if has_others or len(kinds) > 1:
        raise SurvdbError(
            f"{files[0].path.name} and the other inputs hold different kinds of figures, so they cannot be pooled. "
            "Give deaths as the input, and exposures with --population-file."
        )
    kind, notes = files[0].kind, list(unread)
    if kind == "life table":
        return _Figures(db, _life_table_rows(files), kind, notes)
    has_country = kind != "mx" or len(files) > 1
    tables = {file: list(_rows(file, has_country)) for file in files}
    if kind != "mx":
        _check_apart(tables)
    rows = [row for table in tables.values() for row in table]
    if not rows:
        needs = " A mid-year population needs two years in a row." * (kind == "population")
        raise SurvdbError(f"{files[0].path} has no figures to use.{needs}")
    if kind == "population":
        notes.append("Each year's population is the mean of those on 1 January of that year and the next.")
    return _Figures(db, rows, kind, notes)


def _check_apart(tables: dict[_File, list[_Row]]) -> None:
    """A country's folder holds the same figures several times over, in bands of different widths."""
    for one, other in itertools.combinations(tables, 2):
        is_same_country = one.country.removesuffix(_CIVILIANS) == other.country.removesuffix(_CIVILIANS)
        if is_same_country and not _cells(one, tables[one]).isdisjoint(_cells(other, tables[other])):
            raise SurvdbError(
                f"{one.path} and {other.path} cover the same years and ages, and their titles name no different "
                "countries, so the same people would count twice. Give only one of them."
            )


def _cells(file: _File, rows: Sequence[_Row]) -> set[tuple[int, int]]:
    """Each single year and age. An open age stands for its first year."""
    return {
        (year, age)
        for row in rows
        for year in range(row[f"{file.scale}_from"], row[f"{file.scale}_to"])
        for age in range(row["age_from"], row["age_to"] or row["age_from"] + 1)
    }


def _recognise(path: Path) -> _File | None:
    if path.suffix.lower() != ".txt" or not path.is_file():
        return None
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            lines = file.read(2000).splitlines()[:_TITLE_LINES]
    except OSError:
        return None  # the ordinary reader says why
    for number, line in enumerate(lines):
        # A tab-separated file with the same headings is somebody's own table.
        if line.split() in (_HEADER, _TRIANGLES, _LIFE_TABLE) and "\t" not in line:
            return _File(path, " ".join(lines[:number]).strip(), number, tuple(line.split()))
    return None


def _life_table_rows(files: Sequence[_File]) -> list[_Row]:
    """A lone table for both sexes has no column of sex, so that it serves for anyone."""
    labels = {"country": [file.country for file in files], "sex": [file.sex for file in files]}
    is_shown = {"country": len(set(labels["country"])) > 1, "sex": set(labels["sex"]) != {"Total"}}
    lines = [(k, key, line) for k, file in enumerate(files) for key, line in _lines(file).items()]
    if not lines:
        raise SurvdbError(f"{files[0].path} has no figures to use.")
    are_years = all(year.isdecimal() for _, (year, _), _ in lines)
    names = ["nLx" if name == "Lx" else name for name in _LIFE_TABLE[2:]]
    rows = []
    for k, (year, age), (row, figures) in lines:
        first, last = _edges(year)
        time = (
            {"Year": first if are_years else year}
            if files[k].scale == "period"
            else {"cohort_from": first, "cohort_to": last + 1}
        )
        strata = {name: values[k] for name, values in labels.items() if is_shown[name]}
        place = {FILE_COLUMN: str(files[k].path), ROW_COLUMN: row}
        rows.append({**strata, **time, "Age": age, **dict(zip(names, figures, strict=True)), **place})
    return rows


def _rows(file: _File, has_country: bool) -> Iterator[_Row]:
    kind, scale, lines = file.kind, file.scale, _lines(file)
    country = {"country": file.country or None} if has_country else {}
    for (year, age, *born), (row, figures) in lines.items():
        first_year, last_year = _edges(year)
        # Where the territory changed, 1920- is the old one, which ends 1919, and 1920+ is the new.
        if year.endswith("-"):
            continue
        if kind == "population":
            following = lines.get((f"{first_year + 1}-", age)) or lines.get((str(first_year + 1), age))
            if following is None:
                continue
            pairs = zip(figures, following[1], strict=True)
            figures = [None if now is None or then is None else (now + then) / 2 for now, then in pairs]
        first_age, last_age = _edges(age)
        cohort = {}
        if born:
            # The open age has no one year of birth.
            start = None if born[0] == "." else _edges(born[0])[0]
            cohort = {"cohort_from": start, "cohort_to": start and start + 1}
        for sex, figure in zip(_SEXES if kind == "mx" else _SEXES[:2], figures, strict=False):
            yield {
                **country,
                "sex": sex,
                "age_from": first_age,
                "age_to": None if age.endswith("+") else last_age + 1,
                f"{scale}_from": first_year,
                f"{scale}_to": last_year + 1,
                **cohort,
                kind: figure,
                FILE_COLUMN: str(file.path),
                ROW_COLUMN: row,
            }


def _edges(label: str) -> tuple[int, int]:
    first, _, last = label.rstrip("+-").partition("-")
    return int(first), int(last or first)


def _lines(file: _File) -> dict[tuple[str, ...], tuple[int, list[float | None]]]:
    """The row number and the figures of each year, age and any cohort. A full stop is a missing figure."""
    lines: dict[tuple[str, ...], tuple[int, list[float | None]]] = {}
    labels = 2 + ("Cohort" in file.header)
    body = file.path.read_text(encoding="utf-8-sig", errors="replace").splitlines()[file.header_line + 1 :]
    for row, fields in enumerate(filter(None, map(str.split, body)), 1):
        try:
            key, figures = tuple(fields[:labels]), fields[labels:]
            is_labelled = all(_BAND.fullmatch(label) or (k == 2 and label == ".") for k, label in enumerate(key))
            if len(fields) != len(file.header) or not is_labelled or key in lines:
                raise ValueError
            lines[key] = row, [None if figure == "." else float(figure) for figure in figures]
        except ValueError:
            raise SurvdbError(
                f"Row {row:,} of {file.path} is not a new year and age with all its figures. "
                "The file may be cut short or edited: get a fresh copy."
            ) from None
    return lines
