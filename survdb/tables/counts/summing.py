"""The person-time table from one input that has both events and time, and the checks that come before any sum."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from survdb.common.arrays import floats
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.database.templates import literal, quote
from survdb.engine.person_time.scales import check_size
from survdb.errors import SurvdbError, advice, counted, listing, warning
from survdb.readers.extract import FILE_COLUMN
from survdb.tables.bands import AskedEdges, Band, Edges, all_edges, coverage_notes, own_edges, position, shown, span
from survdb.tables.cells import Amounts, add_up, as_count, known_total, person_time_layout
from survdb.tables.counts.published_totals import as_large_as_the_rest
from survdb.tables.counts.reading import INPUT_ROWS, WHY_UNKNOWN, Counts, read_counts
from survdb.tables.counts.shared_time import is_called_cause
from survdb.tables.counts.source import CountSource
from survdb.tables.grouping import Positions, number_groups
from survdb.tables.label_words import may_be_total, total_labels


def tabulate_counts(
    source: CountSource, by: Sequence[str] | None, cause: str | None, asked: AskedEdges, complete: bool
) -> Table:
    """With no `by` and no bands other than its own, a table keeps its layout."""
    keeps_layout = by is None and not asked
    counts = read_counts(source, [*(by or ()), *[cause] * bool(cause)], asked, cause)  # type: ignore[list-item]
    if keeps_layout:
        asked = {scale: None for scale in counts.rows.bands if counts.known(scale)}
        if "period" in asked and counts.scales["period"].columns.part and not source.is_population:
            asked = {**asked, "period": whole_years(counts.known("period"))}
    if by is None and (keeps_layout or not any(asked.values())) and not source.is_split:
        by = [name for name in source.saved_keys or () if name in counts.strata and name != cause]
    by, cause, once_for, notes = _settle_causes(counts, list(by or ()), cause, keeps_layout)
    edges = {}
    for scale, wanted in asked.items():
        if not counts.known(scale):
            raise SurvdbError(f"No row has a known {scale}, so there can be no table by {scale}.")
        edges[scale] = wanted or own_edges(scale, counts.known(scale))
        notes += coverage_notes(scale, counts.known(scale), edges[scale])
    layout = person_time_layout(by, cause, edges)
    notes = [*counts.notes, *check_sums(counts, layout, layout.strata), *notes]
    rows, shared = counts.rows, counts.shared_time
    time = shared.once(rows, once_for, by) if source.time else np.full(len(rows), np.nan)
    # Strata that are not known to be different people must not be added up later on, either.
    doubtful = [name for name, each in shared.repeats.items() if each.is_striking or each.is_certain]
    same_time = tuple(name for name in by if name not in shared.people(rows, doubtful))
    layout = replace(layout, notes=tuple(notes), same_time=same_time)
    return summed(counts, counts, Amounts(rows.table, rows.bands, time), layout, complete)


def whole_years(periods: Sequence[Band]) -> tuple[float, ...]:
    """The edges of the years that hold these weeks, months or quarters."""
    years = [getattr(band.thursday or band.lower, "year", band.lower) for band in periods]
    return tuple(map(float, range(int(min(years)), int(max(years)) + 2)))  # type: ignore[arg-type]


def summed(events: Counts, people: Counts, time: Amounts, layout: TableMetadata, complete: bool) -> Table:
    """The table, with its accounting and the notes on its figures."""
    # Among single cases or pieces of follow-up, only those with an event have a cause.
    rows = events.rows.take(events.rows.events > 0) if events.source.is_individual else events.rows
    accounting = replace(
        events.accounting, events=as_count(known_total(rows.events)), person_years=known_total(time.values)
    )
    layout = replace(layout, accounting=accounting)
    table, layout = add_up(Amounts(rows.table, rows.bands, rows.events), time, layout, complete)
    notes = []
    if (np.nan_to_num(floats(table["events"])) % 1).any():
        notes.append("Some counts of events are not whole numbers; they are used as given.")
    if table["events"].null_count or table["person_years"].null_count:
        notes += [note for counts in (events, people) for note in _unknown_notes(counts)]
    return Table(table, replace(layout, notes=tuple(dict.fromkeys([*layout.notes, *notes]))))


def _unknown_notes(counts: Counts) -> list[str]:
    rows = counts.rows.take(np.isnan(counts.rows.events + counts.rows.time))
    if not len(rows):
        return []
    reasons = rows.groups([WHY_UNKNOWN], ())
    sizes = reasons.sum(floats(rows.table[INPUT_ROWS]))
    found = (f"{why} in {counted(int(n), 'row')}" for why, n in zip(rows.values(WHY_UNKNOWN), sizes, strict=True))
    first = rows.describe(0, counts.rows.identifying(), rows.bands)
    return [
        Setting(
            f"In {counts.source.title.lower()}, {listing(found)}{f', such as {first}' * bool(first)}. That is not "
            "zero: every sum and estimate that needs such a figure is empty."
        )
    ]


def check_sums(counts: Counts, layout: TableMetadata, populations: Sequence[str]) -> list[str]:
    """Refuse a table in which something would count twice, and say what is summed over.

    `populations` are the labels whose values may each have bands of their own.
    """
    rows, source = counts.rows, counts.source
    if source.is_cases:
        return []
    _refuse_overlaps(counts, [name for name in populations if name in rows.labels])
    kept = [name for name in layout.strata if name in rows.labels]
    of_bands = rows.constant_within(rows.groups([], layout.edges))
    constant = rows.constant_within(rows.groups(kept, ()))
    labels = [name for name in counts.strata if name not in (*constant, *of_bands)]
    # Of a name and its code, one is enough to mention, and a footnote is not summed over.
    needed = rows.identifying(kept) if labels else []
    labels = [name for name in labels if name in needed or name not in rows.remarks]
    scales = [
        scale
        for scale, bands in rows.bands.items()
        if scale not in layout.edges
        and len(np.unique(bands.index)) > 1
        and counts.scales[scale].columns.lower not in kept
    ]
    notes = [note for name in labels for note in _check_for_a_total(counts, name)]
    notes += [note for name in kept if name != layout.cause for note in _total_among_strata(counts, name)]
    if named := [*(name for name in labels if name in needed), *scales]:
        notes.append(f"Summed over {listing(named)}.")
    files = rows.groups([FILE_COLUMN], ())
    notes += [f"Pooled {len(files):,} files."] * (len(files) > 1)
    if source.time and not layout.cause and len(set(files.sum(rows.time).round(6))) < len(files):
        notes.append(warning("Some files have the same person-time. If it is the same people's, it has counted twice."))
    return notes + _last_age_warnings(counts, layout.edges)


def _refuse_overlaps(counts: Counts, populations: Sequence[str]) -> None:
    """Bands may differ between files, strata or periods, but no two cells of one population may overlap."""
    rows = counts.rows.take(counts.rows.groups([FILE_COLUMN, *populations]).first)
    # Each cell is cut at every edge of the table. Two cells overlap if they have a piece in common.
    cell = np.arange(len(rows))
    pieces: list[Positions] = []
    for scale, bands in rows.bands.items():
        steps = {position(scale, edge): step for step, edge in enumerate(all_edges(scale, bands.known))}
        ends = {band: [steps[end] for end in span(scale, band)] for band in bands.known}
        no_band = [len(steps), len(steps) + 1]
        lower, upper = np.array([ends.get(band, no_band) for band in bands.bands])[bands.index[cell]].T  # type: ignore[arg-type]
        check_size(int((upper - lower).sum()))
        source = np.repeat(np.arange(len(cell)), upper - lower)
        offset = np.arange(len(source)) - np.searchsorted(source, source)
        cell, pieces = cell[source], [*(each[source] for each in pieces), lower[source] + offset]
    index, first = number_groups([rows.groups([FILE_COLUMN, *populations], ()).index[cell], *pieces], len(cell))
    for piece in np.flatnonzero(cell != cell[first][index])[:1]:
        pair = int(cell[first[index[piece]]]), int(cell[piece])
        scales = [scale for scale, bands in rows.bands.items() if bands.index[pair[0]] != bands.index[pair[1]]]
        one, other = (rows.describe(row, [], scales) for row in pair)
        raise SurvdbError(
            f"{counts.source.title} has bands that overlap, and would count twice: {one} with {other}. Leave one "
            "set out with --where. If they belong to different populations, name the column that says so with --by."
        )


def _check_for_a_total(counts: Counts, label: str) -> list[str]:
    """A column that is summed over may hold a total that no word marks for certain, such as a country's name."""
    rows, source = counts.rows, counts.source
    values = rows.values(label)
    total: object = next((value for value in values if isinstance(value, str) and may_be_total(value)), None)
    is_doubtful = False
    if total is None and len(values) > 2 and (total := as_large_as_the_rest(rows, label)) is not None:
        own = rows.take(rows.have(label, [total]))
        # Small counts with no time beside them add up like that by chance.
        if not own.time.any() and own.events.sum() <= 500:
            return []
        is_doubtful = int(np.count_nonzero([own.events, own.time])) < 2 or 0 < own.time.sum() <= 500
    if total is None:
        return []
    text = (
        f"In the column {label!r}, {str(total)!r} looks like the total of the other rows, which then count twice. "
        f"If it is, leave it out:{source.where_advice(f'{quote(label)} IS DISTINCT FROM {literal(total)}')}\n"
        f"  If it is no total, blank the column:{source.define_advice(f'{label}=NULL')}"
    )
    if is_doubtful:
        return [warning(text)]
    raise SurvdbError(text)


def _total_among_strata(counts: Counts, label: str) -> list[str]:
    """As a stratum, such a total has a right row of its own. But tests, models and --totals would count it twice."""
    rows = counts.rows
    total = as_large_as_the_rest(rows, label) if rows.events.any() and rows.time.any() else None
    values, doubt = rows.values(label), "is as large as the other rows together"
    largest = values[int(np.argmax(rows.groups([label], ()).sum(np.nan_to_num(rows.events + rows.time))))]
    if len(values) > 1 and largest in total_labels(values):
        total, doubt = largest, "was kept, since the other rows are far from adding up to it"
    elif total is None or len(values) < 3:
        return []
    others = counts.source.where_advice(f"{quote(label)} IS DISTINCT FROM {literal(total)}")
    doubt = f"In the column {label!r}, {str(total)!r} {doubt}"
    return [
        warning(f"{doubt}. If it is their total, any sum, test or model counts them twice. To leave it out:{others}")
    ]


def _last_age_warnings(counts: Counts, edges: Edges) -> list[str]:
    """Older years often end at 85+ and later ones at 100+. Neither lower edges alone nor Y_OPEN can show that."""
    ages = counts.known("age")
    if not (ages and counts.source.time and "age" in edges and counts.scales["age"].has_guessed_ends):
        return []
    rows = counts.rows.take(counts.rows.bands["age"].are(*ages[: -1 if counts.scales["age"].has_open_class else None]))
    # With lower edges alone, a stratum that lacks its last ages may just have nobody so old.
    strata = rows.identifying() if counts.scales["age"].has_open_class else []
    periods = rows.groups(strata, ["period"] * ("period" in rows.bands))
    last = np.zeros(len(periods), dtype=np.intp)
    np.maximum.at(last, periods.index, rows.bands["age"].index)
    if not len(last) or last.min() == last.max():
        return []
    band = rows.bands["age"].bands[last.min()]
    assert isinstance(band, Band)
    start = band.upper if counts.scales["age"].has_open_class else band.lower
    if edges["age"][-1] is None and position("age", edges["age"][-2]) <= position("age", start):
        return []
    advice_text = f"If their open band starts there, end --age with {shown(start)}+."
    return [Setting(warning(f"Some periods or strata have no ages past {band.label('age')}. {advice_text}"))]


def _settle_causes(
    counts: Counts, by: list[str], cause: str | None, keeps_layout: bool
) -> tuple[list[str], str | None, Collection[str], list[str]]:
    """The strata, the cause, the columns across which the person-time counts once, and notes."""
    source, rows, shared = counts.source, counts.rows, counts.shared_time
    once_for, notes = shared.certain, []
    is_one_of_them = cause in once_for or (cause and cause not in shared.people(rows, once_for))
    if cause and source.time and not source.is_split and not is_one_of_them and len(rows.values(cause)) > 1:
        raise SurvdbError(
            f"--cause {cause}: causes share their person-time, but here each has its own. "
            f"In its place, give:{advice('--by', ','.join([*by, cause]))}"
        )
    for name, repeat in sorted(shared.repeats.items(), key=lambda pair: pair[0] not in by):
        same, as_cause = f"Each {name!r} has the same person-time", advice("--cause", name)
        is_likely = repeat.is_striking or source.has_rates or is_called_cause(name)
        # Where only a column's name, or the layout of a saved table, makes a cause of it, few times prove little.
        caveat = "" if repeat.is_certain or repeat.times > 3 else " That is wrong if they are different people."
        guessed = warning if caveat else str
        is_lacking = not repeat.is_complete and name not in shared.likely
        lacking = f"{same}. If it is the same people's, rows that the table lacks have time too; give:{as_cause}"
        if name == cause:
            continue
        # --where may have left only one value in each cell, and then nothing can count twice.
        if name not in by and len(rows.groups(each for each in shared.cell_labels if each != name)) == len(rows):
            notes += [warning(lacking)] * is_lacking
        elif name in by:
            is_cause = repeat.is_certain or is_called_cause(name) or (keeps_layout and is_likely)
            if is_cause and repeat.is_everywhere and not cause:
                by, cause, once_for = [other for other in by if other != name], name, [*once_for, name]
                notes.append(guessed(f"{same}, so it was taken as --cause.{caveat}"))
            elif is_lacking or (is_likely and not repeat.is_certain):
                others = advice("--by", ",".join(each for each in by if each != name), "--cause", name)
                note = f"{same}. If it is the same people's, give this instead:{others}"
                notes.append(warning(note) if is_lacking else note)
        elif repeat.is_certain or (repeat.is_everywhere and source.has_rates and is_called_cause(name)):
            once_for = [*once_for, name]
            notes.append(guessed(f"{same}, which was counted once.{caveat}"))
        elif is_likely:
            raise SurvdbError(
                f"{same}, which would count twice if it is the same people's. If it is, give:{as_cause}\n"
                f"If they are different people, blank the column:{source.define_advice(f'{name}=NULL')}"
            )
        else:
            notes.append(warning(f"{same}, which was added up. If it is the same people's, give:{as_cause}"))
    return by, cause, once_for, notes
