"""Builds the spells that every estimate starts from, and refuses or merges those of one --id that overlap."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from survdb.common.metadata import Setting
from survdb.database.templates import quote, step
from survdb.engine.row_validator import Check, Failure
from survdb.engine.spells.accounting import enforce_rules
from survdb.engine.spells.immortal_time import immortal_time_warnings
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, advice, counted, listing, warning

_WHOLE_NUMBERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER")
_WIDEST_BITMAP = 400_000_000
_FEW_THREADS = 4
_FIRST_ROWS = 5000
_OVERLAP = Check("overlaps or repeats an earlier spell of the same id", "NOT (is_repeat OR begins_inside)")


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
    spells = _noting(spells, *immortal_time_warnings(spells))
    if study.on_invalid == "drop":
        spells = _noting(spells, *enforce_rules(spells))
    has_own_clock = None in origins
    warnings = _split_warnings(study, has_own_clock)
    if not study.id or study.overlaps == "keep":
        return _noting(spells, *(warnings or _continued_warnings(spells, has_own_clock)))
    if has_repeated_ids(spells, study.id):
        spells = _merged(spells) if study.merges else _without_overlaps(spells)
    if spells.repeats_ids and has_own_clock:
        warnings.append(_restart_warning(study, study.id))
    return _noting(spells, *warnings)


def has_several_spells(spells: Spells) -> bool:
    """Whether some person may have several spells. Where overlaps are kept, nobody has looked yet."""
    study = spells.study
    return has_repeated_ids(spells, study.id) if study.id and study.overlaps == "keep" else spells.repeats_ids


def has_repeated_ids(spells: Spells, id_column: str) -> bool:
    """Whether some id may be in several rows. It is a cheap test that spares most inputs the search for overlaps."""
    db, extract, rows = spells.db, spells.study.extract, spells.rows.sql

    def repeats(way: str, **values: str) -> list[tuple[bool]]:
        ways = {each: each == way for each in ("rising", "bitmap", "sorted", "spark")}
        extract.aggregate("repeats", step("spells/repeated_ids", id=quote(id_column), rows=rows, **ways, **values))
        return db.rows("FROM repeats")

    if not extract.is_local:
        return bool(repeats("spark"))
    # The quick ways may have to read the ids again, which in a text file costs more than they save.
    if extract.facts.get("format") == "delimited text":
        return bool(repeats("sorted"))
    # Comparing each row with the one before it takes a single thread, so many threads are quicker at the other ways.
    if db.value("SELECT current_setting('threads')") <= _FEW_THREADS and (found := repeats("rising")) != [(False,)]:
        return bool(found)
    if db.types(rows)[id_column] in _WHOLE_NUMBERS:
        lowest, highest = db.rows(f"SELECT min({quote(id_column)}), max({quote(id_column)}) FROM ({rows})")[0]
        if lowest is not None and highest - lowest < _WIDEST_BITMAP:
            return bool(repeats("bitmap", lowest=f"CAST({lowest} AS BIGINT)", highest=f"CAST({highest} AS BIGINT)"))
    return bool(repeats("sorted"))


def overlapping_sql(spells: str) -> str:
    return step("spells/overlapping", spells=spells, same_person="id")


def _noting(spells: Spells, *notes: str) -> Spells:
    return replace(spells, notes=(*spells.notes, *notes))


def _without_overlaps(spells: Spells) -> Spells:
    study = spells.study
    spells = replace(spells, repeats_ids=True)
    if not (failure := _first_overlaps(spells, "id")):
        return spells
    # A column that is merely called id may hold a filler, such as 0, for different people.
    may_be_filler = not study.id_is_named and study.birth and not study.birth_is_age
    if may_be_filler and not _first_overlaps(spells, "id, birth"):
        text = (
            f"Spells with one {study.id!r} overlap in {counted(failure.rows, 'row')} ({failure.places}), but their "
            "births differ, so they count as different people. If they are, say so:" + advice("--overlaps", "keep")
        )
        return _noting(spells, warning(text))
    unasked = "" if study.id_is_named else " (the column was chosen for its name, and people may share a value)"
    raise SurvdbError(
        f"Spells of one {study.id!r} overlap, so some time would count twice.\n  {failure}\n"
        f"To count each day once, and first events only:{advice('--overlaps', 'first-event')}\n"
        f"To count each day once, and all of a person's events:{advice('--overlaps', 'merge')}\n"
        f"To take the spells as they are{unasked}:{advice('--overlaps', 'keep')}",
        summary=f"Spells of one {study.id!r} overlap.",
    )


def _first_overlaps(spells: Spells, person: str) -> Failure | None:
    spells.study.extract.aggregate(
        "first_overlaps", step("spells/first_overlaps", spells=spells.sql, same_person=person)
    )
    found = spells.db.rows("FROM first_overlaps ORDER BY ALL")
    return Failure(_OVERLAP, found[0][2], tuple((file, row) for file, row, _ in found if row)) if found else None


def _merged(spells: Spells) -> Spells:
    """Spells are merged before the study window cuts them, so that a first event before the window is seen."""
    study, chains = spells.study, {"spells": spells.to_merge, "same_person": "id"}
    fixed = [*spells.stratum_columns, *([{"name": "birth"}] if study.birth else [])]
    study.extract.aggregate("chain_summary", step("spells/chain_summary", **chains, fixed=fixed))
    before, disagreeing = spells.db.rows("FROM chain_summary")[0]
    if disagreeing:
        differing = listing([*spells.strata, *([study.birth] if study.birth else [])])
        raise SurvdbError(
            f"Overlapping spells cannot be merged: in {counted(disagreeing, 'case')} they differ in {differing}. "
            f"Correct them, or instead take the spells as they are:{advice('--overlaps', 'keep')}",
            summary=f"Overlapping spells cannot be merged, since they differ in {differing}.",
        )
    origins = [name for name in dict.fromkeys(spells.origins) if name != "birth"]
    first_event = study.overlaps == "first-event"
    merged = step(
        "spells/merged",
        **chains,
        origins=[{"name": name} for name in origins],
        origin_names=", ".join(origins),
        first_event=first_event,
    )
    sql = spells.window.cut(merged)
    study.extract.aggregate("merged_summary", step("spells/merged_summary", spells=sql))
    after, further, after_events = spells.db.rows("FROM merged_summary")[0]
    ended = " and ended at each person's first event" if first_event else ""
    notes = [f"Overlapping spells were merged{ended}, which left {counted(int(before - after), 'spell')} fewer."]
    if after_events:
        text = f"Merged spells go on after {counted(after_events, 'event')}. For first events only, give instead:"
        notes.append(warning(text + advice("--overlaps", "first-event")))
    return _noting(replace(spells, sql=sql, merged_rows=int(before - after), repeats_ids=further > 0), *notes)


def _restart_warning(study: Study, id_column: str) -> str:
    text = f"Some rows share their {id_column!r}, and follow-up time starts again at each spell's entry."
    if not study.entry or study.entry in study.fixed_dates:
        return Setting(warning(text))
    first = f"first_entry=min({quote(study.entry)}) OVER (PARTITION BY {quote(id_column)})"
    running = advice("--define", first, "--origin", "first_entry")
    meant = advice("--origin", study.entry)
    return Setting(warning(f"{text} To let it run on from each person's first entry:{running}\nIf it is meant:{meant}"))


def _continued_warnings(spells: Spells, has_own_clock: bool) -> list[str]:
    """Without an id, the only sign of a person with several spells is a row that starts where the one above ended."""
    study = spells.study
    if not has_own_clock or not study.entry or study.entry in study.fixed_dates or not study.extract.is_local:
        return []
    birth = "birth" if study.birth and not study.birth_is_age else "0"
    sql = step("spells/continued", spells=spells.sql, birth=birth, most=_FIRST_ROWS)
    rows, continued, by_chance = spells.db.rows(sql)[0]
    if continued < max(2, rows / 20, 3 * by_chance):
        return []
    text = (
        "Many rows start where the row above them ended, as one person's spells do, but follow-up time starts again "
        "at each entry. If it should run on, name the column of its start with --origin. If it should not:"
    )
    return [Setting(warning(text + advice("--origin", study.entry)))]


def _split_warnings(study: Study, has_own_clock: bool) -> list[str]:
    """The rows of `split` carry the whole spell's columns beside their own, and no id need show that they repeat."""
    are_pieces = study.entry == "start" and "stop" in study.exits
    counts_once = study.event == "events" if are_pieces else study.merges
    if not is_split_output(study.extract.columns) or counts_once:
        return []
    origin = ["--origin", study.entry] if has_own_clock and study.entry not in (None, "start") else []
    text = (
        "The input looks like the rows of `survdb split`, which repeat a spell's own times and event on each of its "
        "pieces, so they may have counted several times. Start from the spells that were split, or read the pieces:"
    )
    return [Setting(warning(text + advice("--entry", "start", "--exit", "stop", "--event", "events", *origin)))]


def is_split_output(columns: Sequence[str]) -> bool:
    """Whether a table has the four columns with which the rows of `split` end, in their order."""
    own = ("start", "stop", "events", "person_years")
    return any(tuple(columns[k : k + len(own)]) == own for k in range(len(columns)))
