"""The rules that a row of counts must pass, and what becomes of the rows that fail."""

from collections.abc import Mapping, Sequence

from survdb.common.metadata import Accounting
from survdb.database.templates import quote
from survdb.engine.row_validator import DROP_ADVICE, RowValidator, accounting_of
from survdb.engine.spells.checks import Check, Outcome
from survdb.errors import SurvdbError, counted
from survdb.readers.extract import Rows
from survdb.tables.counts.sheet import Sheet

_LARGEST_COUNT = 1e12


def checks_for(sheet: Sheet, faults: Sequence[str], bands: Mapping[str, str]) -> list[Check]:
    """Conditions on sql/counts/records.sql. `bands` gives the column of each scale's labels."""
    checks = [Check("not selected by --where", "selected", Outcome.EXCLUDED)] if sheet.where else []
    checks.append(Check("totals of other rows", "is_total IS NOT TRUE", Outcome.EXCLUDED))
    advice = "Their counts are hidden, not zero. Start from a table that was saved without --suppress."
    checks.append(Check("suppressed", "suppressed IS NOT TRUE", Outcome.MISREAD, advice))
    checks += [Check(reason, f"fault_{k} IS NOT TRUE") for k, reason in enumerate(faults, 1)]
    for column, name in ((sheet.events, "events"), (sheet.time, "each_time")):
        if column:
            advice = f"If an empty cell means none, give --define '{column}=coalesce({quote(column)}, 0)'."
            checks += [
                Check(f"{column} is missing or no number", f"NOT isnan({name})", advice=advice),
                Check(f"{column} is negative", f"{name} >= 0"),
                Check(f"{column} is too large to be a count", f"{name} < {_LARGEST_COUNT}"),
            ]
    advice = "Such a row may be a total. If it is not, write `unknown` there."
    return checks + [Check(f"missing {scale}", f"{key} IS NOT NULL", advice=advice) for scale, key in bands.items()]


def account_rows(sheet: Sheet, rows: Rows, records: str, checks: Sequence[Check]) -> Accounting:
    """Account for the rows in the table `sums`, and stop on impossible ones."""
    counts = dict(sheet.extract.db.rows("SELECT failed_check, sum(n) FROM sums GROUP BY ALL"))
    used = counts.pop(None, 0)
    sieve = RowValidator(sheet.extract, rows, records, checks)
    if sheet.rejects:
        sieve.write_rejects(sheet.rejects, sheet.columns)
    failures = sieve.failures(counts.items())
    bad = [each for each in failures if not each.is_asked_for]
    misread = any(each.check.outcome is Outcome.MISREAD for each in bad)
    if misread or (bad and sheet.on_invalid == "stop"):
        lines = [f"{sheet.title} has {counted(sum(each.rows for each in bad), 'row')} that cannot be used."]
        lines += [f"  {each}" for each in bad]
        raise SurvdbError("\n".join(lines if misread else [*lines, DROP_ADVICE]))
    return accounting_of(used, failures)
