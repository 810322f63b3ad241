"""Says what became of every input row, and stops the run on impossible ones."""

from survdb.common.metadata import Accounting
from survdb.database.templates import step
from survdb.engine.row_validator import DROP_ADVICE, Failure, accounting_of
from survdb.engine.spells.checks import UNKNOWN_EVENT, Outcome
from survdb.engine.spells.spells import Spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing

_MOST_CODES = 12
_TOO_MANY_FOR_CHANCE = 10


def count_rows(spells: Spells) -> int:
    spells.study.extract.aggregate("rows_read", f"SELECT count(*) AS n FROM (\n{spells.rows.sql}\n) AS input")
    return int(spells.db.value("FROM rows_read"))


def account(spells: Spells, spell_count: int, rows_read: int | None = None) -> Accounting:
    """Account for the input, given how many rows `spells.sql` had.

    Clean input is not scanned again: only a shortfall needs explaining.
    """
    study = spells.study
    rows_read = count_rows(spells) if rows_read is None else rows_read
    failures = spells.sieve.failures() if spell_count + spells.merged_rows != rows_read else []
    if study.rejects:
        spells.sieve.write_rejects(study.rejects, study.columns)
    used = rows_read - sum(each.rows for each in failures)
    _refuse(spells, failures, used)
    if used != spell_count + spells.merged_rows:
        raise SurvdbError(
            "The input gave different rows when it was read again. Wait until it has been written, "
            "and keep random() and the like out of --where and --define."
        )
    return accounting_of(used, failures)


def _refuse(spells: Spells, failures: list[Failure], used: int) -> None:
    study = spells.study
    bad = [each for each in failures if not each.is_asked_for]
    misread = any(each.check.outcome is Outcome.MISREAD for each in bad)
    lines = [f"  {each}" for each in bad]
    if any(each.check.reason == UNKNOWN_EVENT for each in bad):
        advice, recoded = _event_codes(spells)
        lines.append(advice)
        misread |= recoded
    if sum(each.rows for each in bad) >= _TOO_MANY_FOR_CHANCE and not used and not misread:
        lines.append(_columns_in_use(study))
        misread = True
    if not misread and not (bad and study.on_invalid == "stop"):
        return
    if not misread:
        lines.append(DROP_ADVICE)
    lines.append(f"They are in {study.rejects}." if study.rejects else "--rejects FILE lists them all, with reasons.")
    raise SurvdbError("\n".join([f"{counted(sum(each.rows for each in bad), 'row')} cannot be used.", *lines]))


def _columns_in_use(study: Study) -> str:
    parts = [f"birth is {study.birth!r}"] if study.birth else []
    parts.append(f"entry is {study.entry!r}" if study.entry else "entry is 0, for want of --entry")
    parts += [f"exit is {name!r}" for name in study.exits]
    return f"No row is left, so check the columns, which must be on one clock: {', '.join(parts)}."


def _event_codes(spells: Spells) -> tuple[str, bool]:
    """Advice that shows the event column's codes, and whether it is coded in some other way than 0/1."""
    study = spells.study
    assert study.event is not None
    sql = step("spells/event_codes", records=spells.records, where=study.where, most=_MOST_CODES + 1)
    study.extract.aggregate("event_codes", sql)
    codes = spells.db.rows("FROM event_codes ORDER BY code NULLS LAST")
    # So many values are no codes, and may identify people.
    shown = listing("empty" if code is None else repr(code) for code, _ in codes)
    holds = f"more than {_MOST_CODES} different values" if len(codes) > _MOST_CODES else shown
    advice = (
        f"The column {study.event!r} holds {holds}, not just 0/1, true/false or yes/no. "
        f"Name the values that mean an event: --event {study.event}=V1,V2."
    )
    if len(codes) > _MOST_CODES:
        advice += f" If it holds the times of events, give --event-date {study.event}."
    unknown = any(code is not None and flag is None for code, flag in codes)
    return advice, unknown and not {True, False} <= {flag for _, flag in codes}
