"""Finds spells of one --id that overlap, and refuses or merges them."""

from collections.abc import Sequence
from dataclasses import replace

from survdb.database.templates import quote, step
from survdb.engine.row_validator import Failure
from survdb.engine.spells.checks import Check
from survdb.engine.spells.spells import Spells, raw_spells
from survdb.engine.spells.study import Study
from survdb.errors import SurvdbError, counted, listing

_WHOLE_NUMBERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER")
_WIDEST_BITMAP = 400_000_000
_OVERLAP = Check("overlaps or repeats an earlier spell of the same id", "NOT (is_repeat OR begins_inside)")


def build_spells(
    study: Study,
    *,
    by: Sequence[str] = (),
    origins: Sequence[str | None] = (),
    cause: str | None = None,
    keep: Sequence[str] = (),
) -> Spells:
    """The spells that every estimate starts from. Arguments are those of `raw_spells`."""
    spells = raw_spells(study, by=by, origins=origins, cause=cause, keep=keep)
    spells = replace(spells, notes=(*spells.notes, *_piece_notes(study)))
    if not study.id or study.overlaps == "keep" or not has_repeated_ids(spells, study.id):
        return spells
    spells = replace(spells, repeats_ids=True)
    if None in origins:
        restart = (
            f"Some rows share their {study.id!r}, and follow-up time starts again at each spell's entry. "
            "If it should run on across a person's spells, name its start with --origin."
        )
        spells = replace(spells, notes=(*spells.notes, restart))
    if study.overlaps == "merge":
        return _merged(spells, step("spells/chains", overlapping=overlapping_sql(spells.sql)))
    if not (failure := _first_overlaps(spells, overlapping_sql(spells.sql))):
        return spells
    # A column that is merely called id may hold a filler, such as 0, for different people.
    may_be_filler = not study.id_is_named and spells.study.birth
    if may_be_filler and not _first_overlaps(spells, overlapping_sql(spells.sql, person="id, birth")):
        note = (
            f"Spells with one {study.id!r} overlap in {counted(failure.rows, 'row')} ({failure.places}), but their "
            f"births differ, so they count as different people. To refuse them, give --id {study.id}."
        )
        return replace(spells, notes=(*spells.notes, note))
    unasked = (
        "" if study.id_is_named else " The column was chosen for its name: if different people share a value, keep."
    )
    raise SurvdbError(
        f"Spells of one {study.id!r} overlap, so some time would count twice.\n  {failure}\n"
        f"Count each day once with --overlaps merge, or take the spells as they are with --overlaps keep.{unasked}"
    )


def _piece_notes(study: Study) -> list[str]:
    """The rows of `split` carry the whole spell's columns beside their own, and no id need show that they repeat."""
    is_split = list(study.extract.columns)[-4:] == ["start", "stop", "events", "person_years"]
    are_pieces = study.entry == "start" and "stop" in study.exits
    is_merged = study.id and study.overlaps == "merge" and not are_pieces
    if not is_split or is_merged or (are_pieces and study.event == "events"):
        return []
    note = (
        "The input looks like the rows of `survdb split`, which repeat a spell's own times and event on each of its "
        "pieces, so they may have counted several times. Start from the spells that were split."
    )
    return [note]


def overlapping_sql(spells: str, person: str = "id") -> str:
    return step("spells/overlapping", spells=spells, person=person)


def _first_overlaps(spells: Spells, overlapping: str) -> Failure | None:
    spells.study.extract.aggregate("first_overlaps", step("spells/first_overlaps", overlapping=overlapping))
    found = spells.db.rows("FROM first_overlaps ORDER BY ALL")
    return Failure(_OVERLAP, found[0][2], tuple((file, row) for file, row, _ in found if row)) if found else None


def has_repeated_ids(spells: Spells, id_column: str) -> bool:
    db, extract = spells.db, spells.study.extract
    values = {"id": quote(id_column), "rows": spells.rows.sql, "local": extract.is_local, "bitmap": False}
    if extract.is_local and db.types(spells.rows.sql)[id_column] in _WHOLE_NUMBERS:
        lowest, highest = db.rows(step("spells/id_range", **values))[0]
        if lowest is not None and highest - lowest < _WIDEST_BITMAP:
            values |= {"bitmap": True, "lowest": lowest, "highest": highest}
    extract.aggregate("repeated_ids", step("spells/repeated_ids", **values))
    return bool(db.value("FROM repeated_ids"))


def _merged(spells: Spells, chains: str) -> Spells:
    birth = spells.study.birth
    fixed = [*spells.stratum_columns, *([{"name": "birth"}] if birth else [])]
    spells.study.extract.aggregate("chain_summary", step("spells/chain_summary", chains=chains, fixed=fixed))
    before, after, disagreeing = spells.db.rows("FROM chain_summary")[0]
    if disagreeing:
        raise SurvdbError(
            f"Overlapping spells cannot be merged: in {counted(disagreeing, 'case')} they differ in "
            f"{listing([*spells.strata, *([birth] if birth else [])])}. Mend them, or use --overlaps keep."
        )
    origins = [name for name in dict.fromkeys(spells.origins) if name != "birth"]
    sql = step(
        "spells/merged",
        chains=chains,
        origins=[{"name": name} for name in origins],
        origin_names=", ".join(origins),
    )
    merged_rows = int((before or 0) - (after or 0))
    note = f"Overlapping spells were merged, which left {counted(merged_rows, 'spell')} fewer."
    return replace(spells, sql=sql, merged_rows=merged_rows, notes=(*spells.notes, note))
