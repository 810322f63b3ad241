"""Interval-censored events: each is known only to lie between a negative test and a positive one."""

import itertools
import math
from typing import Any, Unpack

import numpy as np
import pyarrow as pa

from survdb.analyses.fit.estimate import fit_cells, formula_strata
from survdb.analyses.fit.options import FitOptions
from survdb.common.arrays import Floats, floats
from survdb.common.atomic import PathLike
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import Pairs, find_columns, match_column
from survdb.database.templates import quote, step
from survdb.engine.opening import InputOptions
from survdb.engine.person_time.breaks import parse_breaks
from survdb.engine.row_validator import Check, Outcome
from survdb.engine.spells.clock import UNITS_PER_YEAR, Clock
from survdb.engine.spells.rules import OLDEST_AGE
from survdb.errors import SurvdbError, counted, one_of
from survdb.estimators.rate_model import Observations
from survdb.tables.grouping import group_rows
from survdb.tables.layout import banded, in_years, spread
from survdb.tables.row_source import UsedRows, as_number, count_checks, open_row_source

_LONGEST_DURATION = 1_000_000


class CensoredIntervals:
    """People with the times of their tests, or counts of test results after intervals of known width."""

    def __init__(
        self,
        source: Any,
        *,
        entry: str | None = None,
        last_negative: str | None = None,
        first_positive: str | None = None,
        width: str | None = None,
        negative: str | None = None,
        positive: str | None = None,
        followup_column: str | None = None,
        unit: str | None = None,
        define: Pairs = None,
        where: str | None = None,
        on_invalid: str = "stop",
        rejects: PathLike | None = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """The arguments are those of the public `Intervals`."""
        self._input = given = open_row_source(source, define, where, on_invalid, rejects, options)
        self._unit = unit and one_of("--unit", unit, tuple(UNITS_PER_YEAR))
        of_counts, of_people = (
            any([width, negative, positive, followup_column]),
            any([entry, last_negative, first_positive]),
        )
        if of_counts and of_people:
            raise SurvdbError("Give --last-negative and --first-positive, or else --width, --negative and --positive.")
        if of_people or (not of_counts and match_column("first_positive", given.columns)):
            found = {
                "entry": given.optional_column("entry", entry),
                "last_negative": given.needed_column("last_negative", last_negative),
                "first_positive": given.needed_column("first_positive", first_positive),
            }
        else:
            since = followup_column and given.needed_column("followup_column", followup_column)
            found = {
                "width": given.needed_column("width", width),
                "negative": given.needed_column("negative", negative),
                "positive": given.needed_column("positive", positive),
                "followup_column": since or match_column("followup_from", given.columns),
            }
        self._columns = {part: column for part, column in found.items() if column}

    def fit(self, options: FitOptions) -> Table:
        """The rate is constant within each band of follow-up; an interval may span several."""
        given, followup = self._input, options.followup
        named = formula_strata(options.formula, options.against, given.columns, ["followup"] * (followup is not None))
        strata = find_columns([*find_columns(options.by, given.columns, "--by"), *named], given.columns, "--by")
        if "width" in self._columns and followup is not None and "followup_column" not in self._columns:
            raise SurvdbError("Bands need the time at which each interval starts. Name it with --followup-column.")
        used, clock = self._counts(strata) if "width" in self._columns else self._people(strata)
        notes = used.notes
        name = "intervals/of_counts" if "width" in self._columns else "intervals/of_people"
        table = given.extract.db.arrow(step(name, used=used.sql, strata=used.strata))
        if not len(table):
            raise SurvdbError("The input counts nobody, negative or positive.")
        edges = {} if followup is None else {"followup": parse_breaks(followup, "--followup").edges}
        cells, observed = _observe(table, strata, clock, in_years(edges.get("followup", (0, None))), notes)
        chosen = given.options(times="intervals", **self._columns, unit=self._unit)
        metadata = TableMetadata("fit", tuple(strata), edges, None, chosen, tuple(notes), used.accounting)
        return fit_cells(cells, metadata, observed, options)

    def _counts(self, strata: list[str]) -> tuple[UsedRows, Clock]:
        columns, clock = self._columns, Clock(False, self._unit or "years")
        rows = self._input.read([*strata, *columns.values()])
        since = columns.get("followup_column")
        parts = {part: as_number(columns[part]) for part in ("negative", "positive")}
        checks = [check for part in parts for check in count_checks(part, columns[part])]
        parts |= {
            "width": clock.time(as_number(columns["width"])),
            "since": clock.time(as_number(since) if since else "0"),
        }
        longest = _LONGEST_DURATION * clock.ticks_per_year
        checks += [
            Check("a count is no whole number", "negative % 1 = 0 AND positive % 1 = 0"),
            Check(f"{columns['width']} is missing, or not above 0", f"width BETWEEN 1 AND {longest}"),
            Check(f"{since} is missing or negative", f"since BETWEEN 0 AND {longest}"),
        ]
        return self._input.used_rows(rows, strata, parts, checks), clock

    def _people(self, strata: list[str]) -> tuple[UsedRows, Clock]:
        columns = self._columns
        rows = self._input.read(strata, list(columns.values()))
        db = self._input.extract.db
        types = db.types(rows.sql)
        # A column with no values at all has no telling type.
        filled = [
            name for name in columns.values() if db.rows(f"FROM ({rows.sql}) WHERE {quote(name)} IS NOT NULL LIMIT 1")
        ]
        dated = {types[name].startswith(("DATE", "TIMESTAMP")) for name in filled}
        if len(dated) > 1 or any(types[name] == "VARCHAR" for name in filled):
            raise SurvdbError("The times of entry and of tests must be all dates or all numbers. See --date-format.")
        clock = Clock(True in dated, self._unit or "years")
        if clock.dated and (self._unit or "entry" not in columns):
            raise SurvdbError("With dates, name the start of follow-up with --entry, and leave out --unit.")
        empty = f"CAST(NULL AS {'DATE' if clock.dated else 'BIGINT'})"
        parts = {part: clock.time(quote(name)) if name in filled else empty for part, name in columns.items()}
        parts.setdefault("entry", "CAST(0 AS BIGINT)")
        parts["is_positive"] = f"{quote(columns['first_positive'])} IS NOT NULL"
        longest = math.ceil((OLDEST_AGE if "entry" in columns else _LONGEST_DURATION) * clock.ticks_per_year)
        last_test = "CASE WHEN is_positive THEN first_positive ELSE last_negative END"
        checks = [
            Check("missing entry", "entry IS NOT NULL"),
            Check("no test at all", "last_negative IS NOT NULL OR is_positive"),
            Check("a test before entry", "least(entry, last_negative, first_positive) = entry"),
            Check("a negative test after the positive one", "coalesce(last_negative <= first_positive, TRUE)"),
            Check(
                "a test too long after entry",
                f"CAST({last_test} - entry AS BIGINT) <= {longest}",
                Outcome.MISREAD,
                "Make placeholders empty with --define, and give --unit if numbers are not years.",
            ),
        ]
        return self._input.used_rows(rows, strata, parts, checks), clock


def _observe(
    table: pa.Table, strata: list[str], clock: Clock, edges: Floats, notes: list[str]
) -> tuple[pa.Table, Observations]:
    """A cell for each stratum and band, and what the tests say of each."""
    from scipy.sparse import coo_array

    groups, bands, year = group_rows(table, strata), len(edges) - 1, float(clock.ticks_per_year)
    since, negative, positive, people = (floats(table[f"__{n}"]) for n in ("since", "negative", "positive", "people"))
    cuts = edges * year if clock.dated else np.round(edges * year)
    timed, windowed = positive == negative, positive > negative
    inside = (negative >= cuts[0]) & (positive <= cuts[-1])
    if cut := int(people[windowed & ~inside & (positive > cuts[0]) & (negative < cuts[-1])].sum()):
        raise SurvdbError(
            f"{counted(cut, 'event')} may lie inside or outside the bands. Start --followup at 0, and end it with a +."
        )
    windowed &= inside
    timed &= inside & (positive < cuts[-1])
    time, pieces = np.zeros((len(groups), bands)), []
    for band, (lower, upper) in enumerate(itertools.pairwise(cuts)):
        time[:, band] = groups.sum(people * (np.clip(negative, lower, upper) - np.clip(since, lower, upper))) / year
        lengths = (np.clip(positive, lower, upper) - np.clip(negative, lower, upper))[windowed] / year
        rows = np.flatnonzero(lengths)
        pieces.append((lengths[rows], rows, groups.index[windowed][rows] * bands + band))
    lengths, rows, cells = (np.concatenate(each) for each in zip(*pieces, strict=True))
    windows = coo_array((lengths, (rows, cells)), shape=(int(windowed.sum()), time.size)).tocsr()
    exact_bands = np.searchsorted(cuts, positive[timed], side="right") - 1
    events = spread(people[timed], groups.index[timed], exact_bands, (len(groups), bands))
    observed = Observations(events.ravel(), time.ravel(), windows, people[windowed])
    off_table = int(people[np.isfinite(positive)].sum() - observed.total)
    notes.append(
        f"{counted(int(people[windowed].sum()), 'event')} between tests and {int(events.sum()):,} at known times, with "
        f"{time.sum():,.2f} person-years known to be free of the event"
        f"; outside the bands: {counted(off_table, 'event')}."
    )
    keys = np.repeat(np.arange(len(groups)), bands)
    cells = banded(groups, keys, "followup", np.tile(edges[:-1], len(groups)), np.tile(edges[1:], len(groups)), {})
    return cells, observed
