"""Finds the totals and subtotals among a table's rows, and checks the other rows against them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from survdb.common.arrays import Floats
from survdb.errors import counted, warning
from survdb.tables.bands import Band, NoBand, all_edges, position, span
from survdb.tables.counts.rows import CountRows
from survdb.tables.counts.shared_time import SharedTime
from survdb.tables.counts.source import CountSource
from survdb.tables.grouping import Flags, Groups, number_groups
from survdb.tables.label_words import may_be_total, total_labels

# Populations are often rounded, and so small a difference changes no rate that is printed.
_TIME_TOLERANCE = 1e-4
# The share of a total that its rows may hold, though small counts are left out and the rest are rounded.
_LEAST_SHARE, _MOST_SHARE = 0.75, 1.1


@dataclass(frozen=True)
class _Comparison:
    """Some totals, and what their parts add up to."""

    totals: Flags
    parts: Flags
    groups: Groups  # a total and its parts are in one group
    scales: Sequence[str]  # those on which they have the same band

    def sums(self, values: Floats) -> Floats:
        """For each of the totals, the sum of its parts."""
        return self.groups.sum(np.where(self.parts, values, 0))[self.groups.index[self.totals]]


@dataclass(frozen=True)
class Totals:
    rows: CountRows
    are_totals: Flags
    subtotals: Flags  # those of the totals that have a band, which finer ones fill
    left_out: Flags  # a total is used only if --where chose it and none of its parts
    columns: Sequence[str]  # the labels in which some row is a total
    grand_totals: Flags
    comparisons: Sequence[_Comparison]

    def check(self, title: str, shared: SharedTime) -> tuple[SharedTime, list[str]]:
        """Warn of totals that their parts do not add up to, and learn from them whether time is shared."""
        rows, differing, adds, repeats = self.rows, [], False, False
        for each in self.comparisons:
            events, time = rows.events[each.totals], rows.time[each.totals]
            event_sums, time_sums = each.sums(rows.events), each.sums(rows.time)
            time_differs = _differ(time, time_sums)
            if shared.repeats:
                once = np.zeros(len(rows))
                once[each.parts] = shared.once(rows.take(each.parts), shared.repeats, each.groups.columns)
                once_differs = _differ(time, each.sums(once))
                adds |= bool((once_differs & ~time_differs & (time_sums > 0)).any())
                repeats |= bool((time_differs & ~once_differs).any())
                time_sums, time_differs = np.where(once_differs, time_sums, time), time_differs & once_differs
            events_differ = np.abs(events - event_sums) >= 0.5
            matters = each.groups.any(rows.selected)[each.groups.index[each.totals]]
            for k in np.flatnonzero((events_differ | time_differs) & matters):
                figures = (event_sums[k], events[k]) if events_differ[k] else (time_sums[k], time[k])
                differing.append((each, int(np.flatnonzero(each.totals)[k]), *figures))
        if adds != repeats:
            shared = shared.settled(is_shared=repeats)
        if not differing:
            return shared, []
        each, row, found, stated = max(differing, key=lambda one: abs(one[2] - one[3]))
        place = rows.describe(row, each.groups.columns, each.scales)
        cause = (
            "Rows may be missing, as when an export leaves out small counts, or the figures may be rounded"
            if found < stated
            else "Some rows may be subtotals, which then count twice, or the figures may be rounded"
        )
        return shared, [
            warning(
                f"{title} has {counted(len(differing), 'total')} that its rows do not add up to. "
                f"{f'For {place}, the' if place else 'The'} rows hold {found:,.10g} and the total is {stated:,.10g}. "
                f"{cause}. The rows were used."
            )
        ]

    def grand_total_notes(self, source: CountSource) -> list[str]:
        """Where some cells are hidden, the table's own total is the only way to the sum."""
        rows, at = self.rows, np.flatnonzero(self.grand_totals)
        if len(at) != 1 or len(source.figures) != 2 or not np.isnan(rows.events + rows.time)[~self.are_totals].any():
            return []
        events, time = rows.events[at[0]], rows.time[at[0]]
        note = f"The table's own total has {source.events} {events:,.10g} and {source.time} {time:,.10g}."
        if "is_total" in source.columns:
            note += f" To use its totals in place of its rows, give:{source.where_advice('is_total')}"
        return [] if np.isnan(events + time) else [note]


def find_totals(rows: CountRows, flagged: Flags, strata: Sequence[str] = ()) -> Totals:
    """`flagged` rows are known to be totals. Others are found by a label such as Total, or by finer bands."""
    words = {name: _total_words(rows, name, is_stratum=name in strata) for name in rows.labels}
    worded = {name: rows.have(name, each) for name, each in words.items() if each}
    over_scale = {scale: bands.are(NoBand.TOTAL) for scale, bands in rows.bands.items()}
    marked = flagged.copy()
    for each in (*worded.values(), *over_scale.values()):
        marked |= each
    # In the row of a total, an empty label says the same, unless other rows have it empty too.
    over_label = dict(worded)
    for name in rows.labels if marked.any() else ():
        empty = rows.have(name, [None])
        if empty.any() and not (empty & ~marked).any():
            over_label[name] = empty | worded.get(name, False)

    left_out = np.zeros(len(rows), dtype=np.bool_)
    for each in (*over_label.values(), *over_scale.values()):
        left_out |= each & (rows.selected & ~each).any()
    left_out |= flagged & (rows.selected & ~flagged).any()
    subtotals = np.zeros(len(rows), dtype=np.bool_)
    of_scale, comparisons = {}, []
    for scale in rows.bands:
        found = list(_subtotal_bands(rows, scale, strata, np.ones(len(rows), dtype=np.bool_)))
        of_scale[scale] = np.any([subtotals & False, *(each.totals for each in found)], axis=0)
        subtotals |= of_scale[scale]
        comparisons += found
        for chosen in _subtotal_bands(rows, scale, strata, rows.selected) if found else ():
            left_out |= chosen.totals

    grand = marked & ~subtotals
    if marked.any():
        labels = rows.identifying([*strata, *worded])
        over_label = {name: over_label.get(name, marked & False) for name in labels}
        comparisons += _worded_comparisons(rows, marked & ~subtotals, ~marked, over_label, over_scale, of_scale)
        varying = (over for scale, over in over_scale.items() if len(rows.bands[scale].known) > 1)
        for each in (*over_label.values(), *varying):
            grand &= each
    return Totals(rows, marked | subtotals, subtotals, left_out, list(worded), grand, comparisons)


def _total_words(rows: CountRows, label: str, *, is_stratum: bool) -> list[object]:
    """The values of a column that stand for the total of its others, if it has others."""
    values = rows.values(label)
    if len(values) < 2:
        return []
    if words := total_labels(values):
        parts = ~rows.have(label, words)
        return [word for word in words if parts.any() and _fits_a_total(rows, label, word, parts, is_stratum)]
    doubtful = [value for value in values if isinstance(value, str) and may_be_total(value)]
    as_large = as_large_as_the_rest(rows, label) if doubtful else None
    return [as_large] if as_large in doubtful else []


def _fits_a_total(rows: CountRows, label: str, word: object, parts: Flags, is_stratum: bool) -> bool:
    """ALL is a leukaemia too, and Combined a pill, so the figures must not speak against the word.

    No total is smaller than one of its parts. A stratum that the user asked for is only left out if the others
    come near to adding up to it: as a row of its own it is right, whatever it is.
    """
    own, cells = rows.have(label, [word]), rows.groups(name for name in rows.identifying([label]) if name != label)
    compared = (cells.any(own) & cells.any(parts))[cells.index]
    for figures in (rows.events, rows.time):
        stated, known = figures[own & compared].sum(), np.where(parts & compared, figures, 0)
        if not stated > 0:
            continue
        shares = rows.groups([label], ()).sum(np.nan_to_num(known)) / stated
        # Causes have the same time as their total.
        is_shared = figures is rows.time and abs(shares.max() - 1) < _TIME_TOLERANCE
        is_near = shares.sum() <= _MOST_SHARE and (shares.sum() >= _LEAST_SHARE or np.isnan(known).any())
        if shares.max() > _MOST_SHARE or (is_stratum and not is_near and not is_shared):
            return False
    return True


def as_large_as_the_rest(rows: CountRows, label: str) -> object:
    """A value of a column whose events and time are those of all its other values together, or None."""
    levels = rows.groups([label], ())
    events, time = levels.sum(rows.events), levels.sum(rows.time)
    is_half = (np.abs(2 * events - events.sum()) < 0.5) & ~_differ(2 * time, time.sum()) & (events + time > 0)
    # Of two equal values, either could be the total. A word such as "All" is then the better guess.
    halves = [value for value, half in zip(rows.values(label), is_half, strict=True) if half]
    return max(halves, key=may_be_total, default=None)


def _differ(stated: Floats, found: Floats | float) -> Flags:
    return np.asarray(np.abs(stated - found) > _TIME_TOLERANCE * stated)


def _worded_comparisons(
    rows: CountRows,
    totals: Flags,
    parts: Flags,
    over_label: Mapping[str, Flags],
    over_scale: Mapping[str, Flags],
    subtotals: Mapping[str, Flags],
) -> Iterator[_Comparison]:
    """One for each set of labels and scales that some totals sum over."""
    patterns, _ = number_groups(
        (each.astype(np.intp) for each in (*over_label.values(), *over_scale.values())), len(rows)
    )
    for pattern in np.unique(patterns[totals]):
        these = totals & (patterns == pattern)
        labels = [name for name, over in over_label.items() if not over[these].any()]
        scales = [scale for scale, over in over_scale.items() if not over[these].any()]
        own_parts = parts.copy()
        for scale in over_scale.keys() - set(scales):
            own_parts &= ~subtotals[scale]
        yield _Comparison(these, own_parts, rows.groups(labels, scales), scales)


def _subtotal_bands(rows: CountRows, scale: str, strata: Sequence[str], among: Flags) -> Iterator[_Comparison]:
    """Rows whose band is exactly filled by finer bands of rows with the same labels, as 0-4 is by 0 and 1-4."""
    bands = rows.bands[scale]
    steps = {position(scale, edge): step for step, edge in enumerate(all_edges(scale, bands.known))}
    ends = {band: [steps[end] for end in span(scale, band)] for band in bands.known}
    wide = sorted((band for band in ends if ends[band][1] - ends[band][0] > 1), key=lambda b: ends[b][1] - ends[b][0])
    if not wide:
        return
    lower, upper = np.array([ends.get(b, [0, 0]) if isinstance(b, Band) else [0, 0] for b in bands.bands])[
        bands.index
    ].T
    # A second column for the band, such as its code, and a footnote differ between a subtotal and its parts.
    of_band = rows.constant_within(rows.groups([], [scale]))
    spellings = [name for name in of_band if len(rows.groups([name], ())) >= len(bands.known)]
    needed = rows.identifying(strata)
    labels = [n for n in rows.labels if n not in spellings and (n not in rows.remarks or n in (*needed, *strata))]
    groups = rows.groups(labels, [other for other in rows.bands if other != scale])
    finest = among & (upper > lower)
    for band in wide:
        (start, end), own = ends[band], bands.are(band)
        parts = finest & (start <= lower) & (upper <= end) & ~own
        totals = own & among & (groups.sum((upper - lower) * parts) == end - start)[groups.index]
        if totals.any():
            finest = finest & ~totals
            shown = tuple(name for name in labels if name in needed)
            yield _Comparison(totals, parts, replace(groups, columns=shown), list(rows.bands))
