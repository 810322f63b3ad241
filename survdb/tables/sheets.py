"""Reads and checks rows that are neither spells nor person-time: life-table counts, and intervals between tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from survdb.common.atomic import PathLike
from survdb.common.metadata import Accounting
from survdb.common.names import Pairs, as_pairs, find_column, match_column
from survdb.database.templates import quote, step
from survdb.engine.opening import open_source
from survdb.engine.spells.checks import Check, Outcome
from survdb.engine.spells.study import read_defined
from survdb.errors import SurvdbError, one_of, suggestion
from survdb.readers.extract import Rows
from survdb.tables.counts.rows import account_rows
from survdb.tables.counts.sheet import Sheet


@dataclass(frozen=True)
class UsedRows:
    sql: str
    strata: list[dict[str, str]]  # for the `{strata.name}` and `{strata.label}` placeholders of a step
    accounting: Accounting


def open_sheet(
    source: Any, define: Pairs, where: str | None, on_invalid: str, rejects: PathLike | None, others: Mapping[str, Any]
) -> Sheet:
    extract = open_source(source, others, rejects)
    extract.require_local("Reading such rows")
    return Sheet(
        extract,
        define=as_pairs(define, "--define", "NAME=SQL"),
        where=where,
        on_invalid=one_of("--on-invalid", on_invalid, ("stop", "drop")),
        rejects=rejects,
    )


def optional_column(sheet: Sheet, part: str, named: str | None) -> str | None:
    """The column that the user named, or else the one that is called like its part."""
    return find_column(named, sheet.columns, _flag(part)) if named else match_column(part, sheet.columns)


def needed_column(sheet: Sheet, part: str, named: str | None) -> str:
    if found := optional_column(sheet, part, named):
        return found
    raise SurvdbError(f"There is no column {part!r}: name it with {_flag(part)}. {suggestion(part, sheet.columns)}")


def sheet_rows(sheet: Sheet, columns: Sequence[str], times: Sequence[str] = ()) -> Rows:
    wanted = [*columns, *times, *(sheet.extract.columns if sheet.rejects else ())]
    return read_defined(sheet.extract, wanted, times, sheet.define, sheet.where)


def as_number(column: str) -> str:
    return f"TRY_CAST({quote(column)} AS DOUBLE)"


def count_checks(part: str, column: str) -> list[Check]:
    return [
        Check(f"{column} is missing or no number", f"isfinite({part})"),
        Check(f"{column} is negative, or too large to be a count", f"{part} BETWEEN 0 AND 1e12"),
    ]


def used_rows(
    sheet: Sheet, rows: Rows, by: Sequence[str], parts: Mapping[str, str], own_checks: Sequence[Check]
) -> UsedRows:
    """The rows that pass the checks, with `parts`, which are SQL by name. The others stop the run, or are counted."""
    labelled = {name: quote(name) if name in sheet.define else sheet.extract.labelled(name) for name in by}
    strata = [{"name": f"stratum_{k}", "label": quote(name), "sql": labelled[name]} for k, name in enumerate(by, 1)]
    records = step(
        "sheets/records",
        rows=rows.sql,
        strata=strata,
        parts=[{"name": name, "sql": sql} for name, sql in parts.items()],
        faults=[{"name": f"fault_{k}", "sql": sql} for k, sql in enumerate(rows.faults.values(), 1)],
        where=sheet.where,
    )
    checks = [Check("not selected by --where", "selected", Outcome.EXCLUDED)] if sheet.where else []
    checks += [Check(reason, f"fault_{k} IS NOT TRUE") for k, reason in enumerate(rows.faults, 1)]
    checks += own_checks
    numbered = [{"index": index, "sql": f"({check.passes})"} for index, check in enumerate(checks)]
    failed = step("spells/failed", records=records, checks=numbered)
    sheet.extract.db.store("sums", step("sheets/outcomes", failed=failed))
    accounting = account_rows(sheet, rows, records, checks)
    if not accounting.rows_used:
        raise SurvdbError("The input has no rows to use. Check the file, and --where.")
    return UsedRows(step("sheets/used", records=records, checks=numbered), strata, accounting)


def sheet_options(sheet: Sheet, **chosen: object) -> dict[str, object]:
    options = {**chosen, "define": dict(sheet.define), "where": sheet.where, "on_invalid": sheet.on_invalid}
    return {name: value for name, value in options.items() if value}


def _flag(part: str) -> str:
    return "--" + part.replace("_", "-")
