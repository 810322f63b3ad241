"""Writes a first study file for linked tables. It shows their column names, and none of their values."""

import contextlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from survdb.analyses.input_options import READING
from survdb.common.atomic import PathLike
from survdb.common.names import find_column, match_column
from survdb.common.options import Given
from survdb.common.python_wording import public
from survdb.database.connection import Database
from survdb.database.templates import quote
from survdb.engine.opening import open_extract
from survdb.errors import SurvdbError, listing
from survdb.jobs.starter import (
    check_new,
    checked_options,
    columns_comment,
    relative_location,
    toml_lines,
    usual_column,
    write_new,
)
from survdb.readers.column_types import kind_of
from survdb.readers.extract import Extract
from survdb.readers.formats import DATA_SUFFIXES
from survdb.readers.paths import data_suffix, is_database_url

DEFAULT_STUDY = "study.toml"

_MOST_TABLES = 100  # more files than this are the parts of one extract
_HEADING = """\
# A study: how the tables of a register fit together. Paths are relative to this file.
# It is an input for every command that takes people, and a job's source can name it as `study`.
"""
_EXAMPLES = """\
# To follow people only while they live in the area, name the records of their moves. This line goes above any [table]:
#   observed = { out = "emigration", in = "immigration" }
#
# Copy a [records.NAME] once for each outcome or exposure, and choose its rows with `codes`.
# Any records can be an --outcome. A state is a stratum that changes with time, for --by or --exposure:
#   [states.diabetic]
#   ever = "diabetes"
#   [states.treated]
#   current = "drug"    # those records need `days`, `end` or `last_day`
#   grace = "30d"
"""

# For each OMOP table of records: their name in the study, their date, their last day, and their codes.
_OMOP_RECORDS = {
    "condition_occurrence": ("condition", "condition_start_date", None, "condition_concept_id"),
    "drug_exposure": ("drug", "drug_exposure_start_date", "drug_exposure_end_date", "drug_concept_id"),
    "procedure_occurrence": ("procedure", "procedure_date", None, "procedure_concept_id"),
    "visit_occurrence": ("visit", "visit_start_date", "visit_end_date", "visit_concept_id"),
    "measurement": ("measurement", "measurement_date", None, "measurement_concept_id"),
}
_OMOP_NEEDED = ("person", "observation_period")
_OMOP_PEOPLE = """\
id = "person_id"
birth = "birth"
# People are followed within their observation periods, until they die.
observed = "observation_period"
event_date = "death_date"

[define]
# An unknown month or day of birth is taken to be the first.
birth = "make_date(year_of_birth::INT, coalesce(month_of_birth::INT, 1), coalesce(day_of_birth::INT, 1))"
sex = "CASE gender_concept_id WHEN 8507 THEN 'M' WHEN 8532 THEN 'F' END"
"""
_OMOP_ADVICE = """\
# Copy a [records.NAME] below once for each outcome or exposure, and choose its rows with `codes`.
# Concept ids match exactly, so list a concept's descendants too, here or in a file of codes.
"""


@dataclass(frozen=True)
class _Table:
    name: str
    keys: Mapping[str, Any]  # its path, and how to read it
    extract: Extract

    @cached_property
    def columns(self) -> list[str]:
        return list(self.extract.columns)

    @cached_property
    def dates(self) -> list[str]:
        rows = self.extract.read(self.columns)
        types = self.extract.db.types(rows.sql)
        return [name for name in self.columns if kind_of(types[name]) == "dates" or name in rows.near_dates]

    def repeats(self, column: str) -> bool:
        name, rows = quote(column), self.extract.read(self.columns).sql
        return bool(self.extract.db.value(f"SELECT count({name}) > count(DISTINCT {name}) FROM ({rows})"))


@public
def init_study(
    source: PathLike, output: PathLike = DEFAULT_STUDY, *, schema: str | None = None, **options: Any
) -> list[str]:
    """Write a starting study file. Returns notes on what was guessed, and what is left to fill in.

    Args:
        source: A folder of tables that share a person's id; or a folder, database file or URL in the OMOP model.
        output: The study file, which must not exist yet.
        schema: The schema of an OMOP database, if it is not the default one.
        options: The people's columns and the study window, as for `Cohort`; and how to read all the tables.
    """
    options = checked_options(options, "init_study")
    check_new(output)
    folder = Path(output).absolute().parent
    with _opened_tables(os.fspath(source), schema, options, folder) as (tables, unread):
        if len(tables) < 2:
            raise SurvdbError(
                "A study starts from a folder with at least two tables, or from an OMOP database with the tables "
                f"person and observation_period (name their schema with --schema). {' '.join(unread)}".strip()
            )
        text, notes = (_omop_study if _is_omop(tables) else _study)(tables, options)
    return [*unread, *notes, *write_new(output, _HEADING + text)]


def holds_linked_tables(inputs: Sequence[str], options: Mapping[str, Any]) -> bool:
    """Whether the inputs call for a study. Files whose columns are all among those of one of them are one extract."""
    if len(inputs) != 1 or options.keys() & {"table", "query"}:
        return False
    with _opened_tables(inputs[0], None, options, Path.cwd()) as (tables, _):
        columns = [{name.casefold() for name in table.columns} for table in tables.values()]
        return _is_omop(tables) or (bool(columns) and not max(columns, key=len).issuperset(set.union(*columns)))


@contextlib.contextmanager
def _opened_tables(
    source: str, schema: str | None, options: Mapping[str, Any], folder: Path
) -> Iterator[tuple[dict[str, _Table], list[str]]]:
    """The tables by name, and a note on each that cannot be read. In a database only OMOP's are looked for."""
    reading, tables, unread = Given(options).among(READING), {}, []
    with Database() as db:
        for name, paths in _files_by_name(Path(source).expanduser()).items():
            try:
                located = [relative_location(os.path.abspath(path), folder) for path in paths]
                keys = {"path": located if located[1:] else located[0], **reading}
                tables[name] = _Table(name, keys, open_extract(paths, db, **reading))
            except SurvdbError as error:
                unread.append(f"Left out {name}: {error}")
        if is_database_url(source) or (os.path.isfile(source) and data_suffix(source) not in DATA_SUFFIXES):
            for name in (*_OMOP_NEEDED, "death", *_OMOP_RECORDS):
                table = f"{schema}.{name}" if schema else name
                try:
                    heading = open_extract(source, db, query=f"SELECT * FROM {table} WHERE 1 = 0")
                except SurvdbError as error:
                    if name in _OMOP_NEEDED:
                        unread.append(str(error))
                        break
                else:
                    # The other tables are found in the people's database.
                    path = {"path": relative_location(source, folder)} if name == "person" else {}
                    tables[name] = _Table(name, {**path, "table": table, **reading}, heading)
        yield tables, unread


def _files_by_name(folder: Path) -> dict[str, list[Path]]:
    """A table is a file or a subfolder, or several whose names differ only in a number, such as a year."""
    found = defaultdict(list)
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        is_data = "=" not in path.name if path.is_dir() else data_suffix(path.name) in DATA_SUFFIXES
        if is_data and not path.name.startswith((".", "_")):
            found["_".join(re.findall("[a-z]+", path.name.lower().partition(".")[0])) or "table"].append(path)
    return found if len(found) <= _MOST_TABLES else {}


def _is_omop(tables: Mapping[str, _Table]) -> bool:
    return all(name in tables and match_column("person_id", tables[name].columns) for name in _OMOP_NEEDED)


def _omop_study(tables: Mapping[str, _Table], options: Mapping[str, Any]) -> tuple[str, list[str]]:
    if given := options.keys() & {"id", "birth", "event", "event_date"}:
        raise SurvdbError(f"The OMOP model names its own columns. Leave out --{min(given).replace('_', '-')}.")
    blocks = [toml_lines({**tables["person"].keys, **options}) + "\n" + _OMOP_PEOPLE]
    if "death" in tables:
        blocks.append(_section("join.death", {**tables["death"].keys, "columns": ["death_date", "cause_concept_id"]}))
    else:
        blocks[0] += 'death_date = "NULL::DATE"  # there is no table of deaths\n'
    period = {"date": "observation_period_start_date", "last_day": "observation_period_end_date"}
    blocks += [_section("records.observation_period", {**tables["observation_period"].keys, **period}), _OMOP_ADVICE]
    names = []
    for table, (name, date, last_day, codes) in _OMOP_RECORDS.items():
        if table in tables:
            keys = {**tables[table].keys, "date": date, **({"last_day": last_day} if last_day else {})}
            blocks.append(_section(f"records.{name}", keys) + f'# codes = {{ {codes} = ["CONCEPT", "CONCEPT"] }}\n')
            names.append(name)
    return "\n".join(blocks), [
        f"These are OMOP tables. Records for --outcome and for states: {listing(names) or 'none'}."
    ]


def _study(tables: Mapping[str, _Table], options: Mapping[str, Any]) -> tuple[str, list[str]]:
    def column(role: str, table: _Table) -> str | None:
        return match_column(options[role], table.columns) if role in options else usual_column(role, table.columns)

    with_birth = [table for table in tables.values() if column("birth", table)]
    if not with_birth:
        raise SurvdbError(f"Which of {listing(tables)} has the people? Name its column of births with --birth.")
    people = min(with_birth, key=lambda table: not re.search("person|people|pop", table.name))
    others = [table for table in tables.values() if table is not people]
    shared = Counter(name for table in others for name in people.columns if match_column(name, table.columns))
    id_column = find_column(options["id"], people.columns, "--id") if "id" in options else None
    id_column = id_column or max(people.columns, key=lambda name: shared[name])

    roles = {role: column(role, people) for role in ("birth", "entry", "exit")}
    roles["event_date"] = options.get("event_date") or usual_column("death", people.dates)
    blocks = []
    for table in others:
        own_id = match_column(id_column, table.columns)
        dates = [name for name in table.dates if not usual_column("birth", [name])]
        is_deaths = re.search("death|died|mortality", table.name) and dates
        if own_id and (is_deaths or not dates) and not table.repeats(own_id):
            new = [name for name in table.columns if not match_column(name, people.columns)]
            block = "# At most one row for each person. These columns become the person's.\n"
            block += _section(f"join.{table.name}", {**table.keys, "columns": new})
            roles["event_date"] = roles["event_date"] or next((name for name in dates if name in new), None)
        else:
            keys = {**table.keys, **({} if own_id else {"id": None}), "date": dates[0] if dates else None}
            block = _section(f"records.{table.name}", keys) + '# codes = { COLUMN = ["I21*", "I60-I64"] }\n'
            if None in keys.values():
                block = re.sub(r"(?m)^(?=[^#\n])", "# ", block)
        blocks.append(f"{columns_comment(table.columns)}\n{block}")

    keys = {**people.keys, "id": id_column, **roles, **options}
    notes = [f"Guessed: the people are in {people.name}, and {id_column!r} links the tables. Check each date."]
    top = f"\n{columns_comment(people.columns)}\n{toml_lines(keys)}\n"
    if not keys["entry"]:
        top += "# The entry can also be the day from which the registers are complete, as in entry = 2000-01-01.\n"
        notes.append('Name the start of follow-up: entry = "COLUMN", or a date.')
    if "end" not in keys:
        top += "# end = 2024-12-31    # the last day for which they are complete\n"
        notes += ["Name the last day of follow-up: end = DATE."] * (not keys["exit"])
    notes.append("If people can move away, say so with `observed`.")
    return "\n".join([top, *blocks, _EXAMPLES]), notes


def _section(title: str, keys: Mapping[str, Any]) -> str:
    return f"[{title}]\n{toml_lines(keys)}\n"
