"""The person-time table from one input that has both events and time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from survdb.common.metadata import Setting, TableMetadata
from survdb.database.templates import step
from survdb.errors import SurvdbError, listing
from survdb.tables.counts.bands import shown
from survdb.tables.counts.double_counting import Repeat, copy_notes, find_repeats, refuse_overlaps, refuse_totals
from survdb.tables.counts.sheet import Sheet
from survdb.tables.counts.table import Asked, Layout, add_up, choose_edges
from survdb.tables.counts.tally import Tally, read_tally

if TYPE_CHECKING:
    import pyarrow as pa


def tabulate_counts(
    sheet: Sheet, by: Sequence[str] | None, cause: str | None, asked: Asked, complete: bool
) -> tuple["pa.Table", TableMetadata]:
    """With no `by` and no bands other than its own, a table keeps its layout."""
    keeps_layout = by is None and not asked
    tally = read_tally(sheet, [*(by or ()), *([cause] if cause else [])], asked)
    if keeps_layout:
        asked = dict.fromkeys(tally.scales)
    if by is None and not any(asked.values()) and not sheet.is_split:
        by = [name for name in sheet.saved_keys or () if name in tally.keys and name != cause]
    repeats = find_repeats(tally)
    by, cause, repeated_for, notes = _settle_cause(tally, repeats, list(by or ()), cause, keeps_layout)
    strata = [*by, *([cause] if cause else [])]
    refuse_overlaps(tally, strata)
    summed = refuse_totals(tally, [name for name in tally.keys if name not in strata])
    edges, coverage = choose_edges(tally, asked)
    layout = Layout(by, cause, edges, complete)
    table, accounting, remarks = add_up(tally, tally, layout, tally.accounting, repeated_for)
    notes = [*tally.notes, *notes, *summing_notes(tally, summed, layout), *coverage, *remarks]
    alike = tuple(each.column for each in repeats if each.telling and each.column in by)
    return table, replace(layout.metadata, notes=tuple(notes), accounting=accounting, same_time=alike)


def summing_notes(tally: Tally, summed: Sequence[str], layout: Layout) -> list[str]:
    scales = [
        name
        for name, scale in tally.scales.items()
        if name not in layout.edges and len(scale.bands) > 1 and scale.columns.lower not in layout.by
    ]
    notes = [f"Summed over {listing([*summed, *scales])}."] if summed or scales else []
    files, different = tally.db.rows(step("counts/files", tally=tally.table))[0]
    if files > 1:
        notes.append(f"Pooled {files:,} files.")
    if different < files and tally.sheet.time and not layout.cause:
        notes.append("Some files have the same person-time. If they describe the same people, it has counted twice.")
    return [*notes, *copy_notes(tally), *_last_age_notes(tally, layout)]


def _last_age_notes(tally: Tally, layout: Layout) -> list[str]:
    """Older years often end at 85+ and later ones at 100+, which bare lower edges cannot show."""
    ages, periods = tally.scales.get("age"), tally.scales.get("period")
    if not (ages and ages.advice and periods and tally.sheet.time and "age" in layout.edges):
        return []
    sql = step("counts/last_ages", tally=tally.table, age=ages.name, period=periods.name, known=len(ages.known))
    lowest, highest = tally.db.rows(sql)[0]
    if lowest == highest:
        return []
    band = ages.known[lowest - 1]
    advice = f"If that is their open band, end --age with {shown(band.lower)}+."
    return [Setting(f"Some periods have no ages past {band}. {advice}")]


def _settle_cause(
    tally: Tally, repeats: Sequence[Repeat], by: list[str], cause: str | None, keeps_layout: bool
) -> tuple[list[str], str | None, str | None, list[str]]:
    """The strata, the cause, the column for whose values the time is repeated, and notes."""
    sheet = tally.sheet
    if cause:
        if sheet.is_split:
            return by, cause, None, []
        levels = tally.db.value(f"SELECT count(*) FROM (SELECT DISTINCT {tally.keys[cause]} FROM {tally.table})")
        if levels > 1 and cause not in (each.column for each in repeats):
            raise SurvdbError(
                f"--cause {cause}: causes share their person-time, but here each has its own. Use --by {cause}."
            )
        return by, cause, cause, []
    if not repeats:
        return by, None, None, []
    repeat = min(repeats, key=lambda each: each.column not in by)
    name = repeat.column
    same = f"Each {name!r} has the same person-time"
    likely = repeat.is_cause or repeat.telling or sheet.has_rates
    if name in by:
        if repeat.is_cause or (keeps_layout and likely):
            return [each for each in by if each != name], name, name, [f"{same}, so it was taken as --cause."]
        return by, None, None, [f"{same}. If it is the same people's, give --cause {name} instead."] * likely
    if repeat.is_cause and sheet.has_rates:
        return by, None, name, [f"{same}, which was counted once."]
    if likely:
        raise SurvdbError(
            f"{same}, which would count twice if it is the same people's. Give --cause {name}, or choose one "
            f"with --where. If they are different people, blank the column with --define '{name}=NULL'."
        )
    return by, None, None, [f"{same}, which was added up. If it is the same people's, give --cause {name}."]
