"""An input whose rows are not spells: counts, life-table counts, intervals between tests, or a series of rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting
from survdb.common.names import Pairs, as_pairs, find_column, match_column
from survdb.database.templates import quote, step
from survdb.engine.bands import band_sql
from survdb.engine.opening import open_source
from survdb.engine.row_validator import Check, Outcome, RowValidator
from survdb.engine.spells.study import columns_with, read_defined
from survdb.errors import SurvdbError, advice, one_of, suggestion
from survdb.readers.extract import Extract, Rows

LARGEST_COUNT = 1e12


@dataclass(frozen=True)
class UsedRows:
    sql: str
    strata: list[dict[str, str]]  # for the `{strata.name}` and `{strata.label}` placeholders of a step
    accounting: Accounting
    notes: list[str]


@dataclass(frozen=True)
class RowSource:
    """The input, with the user's definitions and choice of rows. Columns are spelled as in either."""

    extract: Extract
    define: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    on_invalid: str = "stop"
    rejects: PathLike | None = None
    is_population_file: bool = False
    bands: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the breaks of the columns in --band

    def __post_init__(self) -> None:
        one_of("--on-invalid", self.on_invalid, ("stop", "drop"))

    @property
    def title(self) -> str:
        return "The population file" if self.is_population_file else "The table"

    @cached_property
    def columns(self) -> list[str]:
        return columns_with(self.extract, self.define)

    def optional_column(self, role: str, named: str | None) -> str | None:
        """The column that the user named, or else the one that is called like its role."""
        return find_column(named, self.columns, _flag(role)) if named else match_column(role, self.columns)

    def needed_column(self, role: str, named: str | None) -> str:
        if found := self.optional_column(role, named):
            return found
        raise SurvdbError(f"There is no column {role!r}: name it with {_flag(role)}. {suggestion(role, self.columns)}")

    def options(self, **chosen: object) -> dict[str, object]:
        """For a table's metadata: the `chosen` options and the source's own, but for those that are not set."""
        options = {**chosen, "define": dict(self.define), "where": self.where, "on_invalid": self.on_invalid}
        return {name: value for name, value in options.items() if value}

    def define_advice(self, *definitions: str) -> str:
        flag = "--population-define" if self.is_population_file else "--define"
        # The population's first definition of its own would take the place of those that it shares with the events.
        kept = [f"{name}={sql}" for name, sql in self.define.items()] * self.is_population_file
        return advice(*(word for definition in (*kept, *definitions) for word in (flag, definition)))

    def where_advice(self, condition: str) -> str:
        flag = "--population-where" if self.is_population_file else "--where"
        return advice(flag, f"({self.where}) AND {condition}" if self.where else condition)

    def labelled(self, column: str) -> str:
        """SQL for a column as a stratum or a band: its value labels, where it has them."""
        if column in self.bands:
            return band_sql(column, self.bands[column])
        return quote(column) if column in self.define else self.extract.labelled(column)

    def read(self, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
        wanted = [*columns, *times, *(self.extract.columns if self.rejects else ())]
        return read_defined(self.extract, wanted, times, self.define, self.where)

    def used_rows(self, rows: Rows, by: Sequence[str], parts: Mapping[str, str], checks: Sequence[Check]) -> UsedRows:
        """The rows that pass the checks, with `parts`, which are SQL by name. Others stop the run, or are counted."""
        strata = [{"name": f"stratum_{k}", "label": quote(name)} for k, name in enumerate(by, 1)]
        labels = {each["name"]: self.labelled(name) for each, name in zip(strata, by, strict=True)}
        validator = self.validator(rows, labels | dict(parts), checks)
        accounting, warnings = self.enforce(validator)
        checked = step("rows/failed", records=validator.records, checks=numbered_checks(validator))
        used = f"SELECT * FROM (\n{checked}) WHERE failed_check IS NULL"
        return UsedRows(used, strata, accounting, [*rows.notes, *warnings])

    def validator(self, rows: Rows, parts: Mapping[str, str], own_checks: Sequence[Check]) -> RowValidator:
        """`own_checks` are conditions on `parts`. Before them come --where, and the values that could not be read."""
        faults = {f"fault_{k}": sql for k, sql in enumerate(rows.faults.values(), 1)}
        columns = [{"name": name, "sql": sql} for name, sql in {**parts, **faults}.items()]
        records = step("counts/records", rows=rows.sql, parts=columns, where=self.where or "TRUE")
        checks = [Check("not selected by --where", "selected", Outcome.EXCLUDED)]
        checks += [Check(reason, f"{name} IS NOT TRUE") for name, reason in zip(faults, rows.faults, strict=True)]
        nouns = {"events": "events", "time": "person-time"}
        amounts = {noun: f"greatest({part}, 0)" for part, noun in nouns.items() if part in parts}
        return RowValidator(self.extract, rows, records, [*checks, *own_checks], amounts)

    def enforce(self, validator: RowValidator) -> tuple[Accounting, list[str]]:
        """Stop on impossible rows, and if no row is left. Returns the accounting, and warnings."""
        if self.rejects:
            validator.write_rejects(self.rejects, self.columns)
        warnings = validator.enforce(self.on_invalid, title=self.title)
        if not validator.accounting.rows_used:
            raise SurvdbError(f"{self.title} has no rows to use. {' '.join(validator.accounting.lines())}")
        return validator.accounting, warnings


def numbered_checks(validator: RowValidator) -> list[dict[str, object]]:
    """For the `{checks.index}` and `{checks.sql}` placeholders of a step."""
    return [{"index": index, "sql": check.passes} for index, check in enumerate(validator.checks)]


def open_row_source(
    source: Any, define: Pairs, where: str | None, on_invalid: str, rejects: PathLike | None, others: Mapping[str, Any]
) -> RowSource:
    extract = open_source(source, others, rejects)
    extract.require_local("Reading such rows")
    return RowSource(extract, as_pairs(define, "--define", "NAME=SQL"), where, on_invalid, rejects)


def as_number(column: str) -> str:
    return f"TRY_CAST({quote(column)} AS DOUBLE)"


def count_checks(part: str, column: str) -> list[Check]:
    return [
        Check(f"{column} is missing or no number", f"isfinite({part})"),
        Check(f"{column} is negative, or too large to be a count", f"{part} BETWEEN 0 AND {LARGEST_COUNT}"),
    ]


def _flag(role: str) -> str:
    return "--" + role.replace("_", "-")
