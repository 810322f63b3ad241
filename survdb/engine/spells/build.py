"""What every estimate calls: `build_spells` before it reads the people, and `account` afterwards."""

from collections.abc import Callable, Collection, Sequence

from survdb.common.metadata import Accounting
from survdb.database.templates import step
from survdb.engine.row_validator import Outcome
from survdb.engine.spells.events import event_values_form
from survdb.engine.spells.overlaps import has_repeated_ids, merged_spells, without_overlaps
from survdb.engine.spells.pitfalls import immortal_time_warnings, piece_warnings
from survdb.engine.spells.rules import UNKNOWN_EVENT
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, listing

_MOST_CODES = 12
_TOO_MANY_FOR_CHANCE = 10
_CHANGED = (
    "The input gave different rows when it was read again. Wait until it has been written, "
    "and keep random() and the like out of --where and --define."
)


def build_spells(
    study: Study,
    *,
    by: Sequence[str] = (),
    origins: Sequence[str | None] = (),
    cause: str | None = None,
    keep: Sequence[str] = (),
    may_be_empty: Collection[str] = (),
    closed: str | None = None,
    year: str = "365.25",
) -> Spells:
    """The study's spells, with the strata `by`, a `cause` and the columns to `keep`.

    `origins` are the columns at which clocks start; None is the entry before the window cuts it. Those among them
    that `may_be_empty` make no row impossible. Person-time gives the side on which its bands are `closed`, which
    settles the edges of the study window; curves give none. `year` is how an age at entry is counted back.
    """
    build: Callable[..., Spells] = study.links.spells if study.links else raw_spells
    spells = build(
        study, by=by, origins=origins, cause=cause, keep=keep, may_be_empty=may_be_empty, closed=closed, year=year
    )
    if spells.settled:
        return spells
    spells = spells.noting(*immortal_time_warnings(spells))
    if study.on_invalid == "drop":
        spells = spells.noting(*_enforce_rules(spells))
    if study.id and study.overlaps != "keep" and has_repeated_ids(spells, study.id):
        spells = merged_spells(spells) if study.merges else without_overlaps(spells)
    return spells.noting(*piece_warnings(spells, has_own_clock=None in origins))


def count_rows(spells: Spells) -> int:
    if spells.settled:
        return spells.settled.spell_count
    if spells.study.on_invalid == "drop":
        return spells.validator.accounting.rows_read
    spells.study.extract.aggregate("rows_read", f"SELECT count(*) AS n FROM (\n{spells.rows.sql}\n) AS input")
    return int(spells.db.value("FROM rows_read"))


def account(spells: Spells, spell_count: int, rows_read: int | None = None) -> Accounting:
    """Account for the input, given how many rows `spells.sql` had.

    Clean input is not scanned again: only a shortfall needs explaining.
    """
    if spells.settled:
        if spell_count != spells.settled.spell_count:
            raise SurvdbError(_CHANGED)
        return spells.settled.accounting
    study, used = spells.study, spell_count + spells.merged_rows
    rows_read = count_rows(spells) if rows_read is None else rows_read
    if used == rows_read and not study.rejects:
        return Accounting(rows_read, used)
    if study.on_invalid == "stop":
        _enforce_rules(spells)
    accounting = spells.validator.accounting
    if (accounting.rows_read, accounting.rows_used) != (rows_read, used):
        raise SurvdbError(_CHANGED)
    return accounting


def _enforce_rules(spells: Spells) -> list[str]:
    """Write --rejects, then stop on impossible rows, or return the warnings that dropping them calls for."""
    study, validator = spells.study, spells.validator
    if study.rejects:
        validator.write_rejects(study.rejects, study.columns)
    impossible = validator.impossible
    remarks, is_misread = [], any(check.outcome is Outcome.MISREAD for check in impossible)
    if any(check.reason == UNKNOWN_EVENT for check in impossible):
        remark, is_recoded = _event_codes(spells)
        remarks.append(remark)
        is_misread |= is_recoded
    if sum(impossible.values()) >= _TOO_MANY_FOR_CHANCE and not validator.accounting.rows_used and not is_misread:
        remarks.append(_columns_in_use(study))
        is_misread = True
    remarks.append(
        f"They are in {study.rejects}." if study.rejects else "To list them all, name a file with --rejects."
    )
    return validator.enforce(study.on_invalid, remarks=remarks, is_misread=is_misread)


def _columns_in_use(study: Study) -> str:
    parts = [f"{'age at entry' if study.birth_is_age else 'birth'} is {study.birth!r}"] if study.birth else []
    parts.append(f"entry is {study.entry!r}" if study.entry else "entry is 0, for want of --entry")
    parts += [f"exit is {name!r}" for name in study.exits]
    return f"No row is left, so check the columns, which must be on one clock: {', '.join(parts)}."


def _event_codes(spells: Spells) -> tuple[str, bool]:
    """A remark that shows the event column's codes, and whether it is coded in some other way than 0/1."""
    study = spells.study
    sql = step("spells/event_codes", records=spells.records, where=study.where, most=_MOST_CODES + 1)
    study.extract.aggregate("event_codes", sql)
    codes = spells.db.rows("FROM event_codes ORDER BY code NULLS LAST")
    is_zero_or_one = {True, False} <= {flag for _, flag, _ in codes}

    def shown(code: str | None, flag: bool | None) -> str:
        # Text among noughts and ones has strayed from another column, and may be somebody's name.
        is_stray = is_zero_or_one and flag is None and code is not None and len(code) > 2
        return "empty" if code is None else "other text" if is_stray else repr(code)

    # So many values are no codes, and may identify people.
    too_many = len(codes) > _MOST_CODES
    values = dict.fromkeys(shown(code, flag) for code, flag, _ in codes)
    holds = f"more than {_MOST_CODES} different values" if too_many else listing(values)
    remark = f"The column {study.event!r} holds {holds}, not just 0/1, true/false or yes/no. {event_values_form(study)}"
    if too_many:
        remark += " If it holds the times of events, name it with --event-date instead."
    return remark, not is_zero_or_one and any(code is not None and flag is None for code, flag, _ in codes)
