"""Finds spells of one --id that overlap, and refuses or merges them."""

from dataclasses import replace

from survdb.database.templates import quote, step
from survdb.engine.row_validator import Check, Failure
from survdb.engine.spells.spells import Spells
from survdb.errors import SurvdbError, advice, counted, listing, warning

_WHOLE_NUMBERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER")
_WIDEST_BITMAP = 400_000_000
_FEW_THREADS = 4
_OVERLAP = Check("overlaps or repeats an earlier spell of the same id", "NOT (is_repeat OR begins_inside)")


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


def without_overlaps(spells: Spells) -> Spells:
    """The spells as they are, if none overlap. Some of their ids are known to repeat."""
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
        return spells.noting(warning(text))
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


def merged_spells(spells: Spells) -> Spells:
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
    return replace(spells, sql=sql, merged_rows=int(before - after), repeats_ids=further > 0).noting(*notes)
