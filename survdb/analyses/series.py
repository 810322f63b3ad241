"""What the analyses of change over time share: a run of equal periods, and fitting each stratum apart."""

import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from survdb.analyses.options import Cells
from survdb.analyses.sources import Files, Source
from survdb.common.arrays import Floats, count_column, float_column, floats, text_column
from survdb.common.levels import band_label
from survdb.common.metadata import Edge, Table, TableMetadata
from survdb.common.names import Names, as_list
from survdb.engine.person_time.breaks import MOST_BANDS
from survdb.engine.person_time.dates import add_months
from survdb.errors import SurvdbError, listing
from survdb.estimators.rate_model import Mask, NoFitError
from survdb.tables.grouping import Groups, Positions
from survdb.tables.keys import without
from survdb.tables.layout import SAME_EDGE, in_years, not_empty, some_places

if TYPE_CHECKING:
    from survdb.output.plots.view import TableView

FitT = TypeVar("FitT")

_DAYS_PER_YEAR = 365.25
_UNITS = {"week": (7, 7), "month": (28, 31), "quarter": (90, 92), "year": (365, 366)}
_SEPARATORS = r"\.\.|(?<=^\d{4})[-–](?=\d{4}$)"  # as in 2020-W01..2020-W10, or in 2015-2019
_LABEL = re.compile(r"(?P<year>\d{4})(?:-?W(?P<week>\d\d?)|-(?P<month>\d\d)(?:-(?P<day>\d\d))?)?", re.IGNORECASE)


@dataclass(frozen=True)
class Periods:
    """The calendar periods of a table, in order."""

    edges: tuple[Any, ...]  # all years, or all dates

    @classmethod
    def of(cls, metadata: TableMetadata) -> "Periods":
        edges = metadata.edges.get("period")
        if not edges:
            raise SurvdbError(
                "This needs calendar periods. Give their breaks with --period or, for a table, "
                "name their column with --period-column."
            )
        if edges[-1] is None:
            raise SurvdbError("The last period is open, so it has no middle. Give --period an end in place of the +.")
        return cls(tuple(edges))

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def middles(self) -> Floats:
        years = in_years(self.edges)
        return (years[:-1] + years[1:]) / 2

    @cached_property
    def lengths(self) -> Floats:
        """In years."""
        if isinstance(self.edges[0], datetime.date):
            return np.diff([edge.toordinal() for edge in self.edges]) / _DAYS_PER_YEAR
        return np.diff(np.array(self.edges, dtype=np.float64))

    @cached_property
    def unit(self) -> str:
        days = round(float(np.median(self.lengths)) * _DAYS_PER_YEAR)
        return next((unit for unit, (least, most) in _UNITS.items() if least <= days <= most), "period")

    def refuse_unequal(self, used: Mask | None = None) -> None:
        """Months and years differ by up to three days, and still count as equal."""
        days = self.lengths * _DAYS_PER_YEAR
        usual = np.sort(days)[(len(days) - 1) // 2]
        odd = (np.abs(days - usual) > (3.01 if usual > 27 else 0.01)) & (True if used is None else used)
        if odd.any():
            spans = (f"{self._edge(at)} to {self._edge(at + 1)}" for at in np.flatnonzero(odd).tolist())
            raise SurvdbError(
                f"The periods must be equally long, but these differ from the rest: "
                f"{listing(spans, 4)}. Give --period even breaks."
            )

    def label(self, period: int) -> str:
        """Such as 2020, 2020-03 or 2020-W10; or else the period's start."""
        name = band_label("period", *self.edges[period : period + 2])
        return name if _LABEL.fullmatch(name) else self._edge(period)

    def labels(self, chosen: Mask) -> str:
        return listing((self.label(int(period)) for period in np.flatnonzero(chosen)), 4)

    def span_text(self, chosen: Mask) -> str:
        first, last = (self.label(int(period)) for period in np.flatnonzero(chosen)[[0, -1]])
        return first if first == last else f"{first} to {last}"

    def column(self, edges: Sequence[int | None]) -> pa.Array:
        """Those of the edges, by number."""
        values: list[Edge] = [None if edge is None else self.edges[edge] for edge in edges]
        if isinstance(self.edges[0], datetime.date):
            return pa.array(values, pa.date32())
        return float_column(np.array(values, dtype=np.float64))

    @property
    def columns(self) -> dict[str, Callable[[Any], pa.Array]]:
        """For `Fits.table`, where a fit gives its periods as the numbers of their edges."""
        return {"period_from": self.column, "period_to": self.column}

    def between(self, spec: Names, option: str) -> Mask:
        """The periods that FROM,TO or FROM+ holds, written as breaks are; or those of a span, as in `named`."""
        text = ",".join(as_list(spec)).strip()
        if text.endswith("+"):
            return self._within(_span(text[:-1], option)[0], np.inf, text, option)
        if text.count(",") != 1:
            return self.named(text, option)
        start, stop = (_span(part, option)[0] for part in text.split(","))
        return self._within(start, stop, text, option)

    def starts_after(self, spec: Names, option: str) -> bool:
        """Whether a span, written as for `between`, asks for a period before the first."""
        start = _span(re.split(_SEPARATORS + r"|,|\+", ",".join(as_list(spec)).strip())[0], option)[0]
        return bool(start < self.middles[0] - self.lengths[0] - SAME_EDGE)

    def named(self, spec: Names, option: str) -> Mask:
        """The periods of a list such as 2018,2020-03,2021-W01..2021-W10. A span includes both of its ends."""
        chosen = np.zeros(len(self), dtype=np.bool_)
        for text in filter(None, ",".join(as_list(spec)).split(",")):
            ends = re.split(_SEPARATORS, text.strip(), maxsplit=1)
            chosen |= self._within(_span(ends[0], option)[0], _span(ends[-1], option)[1], text, option)
        return chosen

    def _within(self, start: float, stop: float, text: str, option: str) -> Mask:
        """A period belongs where its middle does, so that a week belongs to its ISO year."""
        chosen = (self.middles >= start - SAME_EDGE) & (self.middles < stop - SAME_EDGE)
        if not chosen.any():
            whole = self.span_text(np.ones(len(self), dtype=np.bool_))
            raise SurvdbError(f"{option} {text} holds none of the table's periods, which are {whole}.")
        return chosen

    def _edge(self, edge: int) -> str:
        return f"{self.edges[edge]:.7g}" if isinstance(self.edges[edge], float) else str(self.edges[edge])


def _span(label: str, option: str) -> Floats:
    """The start and the end, in years, of a year, a month, an ISO week or a day."""
    try:
        if not (found := _LABEL.fullmatch(label.strip())):
            raise ValueError
        year, week, month, day = (int(part) if part else None for part in found.groups())
        assert year is not None
        if week is not None:
            start, days = datetime.date.fromisocalendar(year, week, 1), 7
        elif month is None:
            return np.array([year, year + 1.0])
        elif day is None:
            return in_years([datetime.date(year, month, 1), datetime.date(year + month // 12, month % 12 + 1, 1)])
        else:
            start, days = datetime.date(year, month, day), 1
    except ValueError:
        raise SurvdbError(
            f"{option} cannot read {label!r}. Write a year, month, ISO week or date: 2020, 2020-03, 2020-W10 or "
            "2020-03-02."
        ) from None
    return in_years([start, start + datetime.timedelta(days)])


@dataclass(frozen=True)
class Fits(Generic[FitT]):
    """Each stratum's fit, or else the reason why it has none."""

    groups: Groups
    found: dict[int, FitT]
    reasons: dict[int, str]

    @property
    def notes(self) -> list[str]:
        return [f"Some strata have no estimates; the column reason says why ({self.failures})."] * bool(self.reasons)

    @property
    def failures(self) -> str:
        label = self.groups.label
        return some_places(
            [f"{label(group)}: {why}" if self.groups.columns else why for group, why in self.reasons.items()]
        )

    def table(
        self, rows_of: Callable[[FitT], Mapping[str, Any]], typed: Mapping[str, Callable[[Any], pa.Array]]
    ) -> pa.Table:
        """The strata, the columns that `rows_of` gives each fit, and `reason`. A stratum with no fit has one row.

        The columns are floats, but for those that `typed` makes from all their values, in which None is empty.
        A fit may give a `reason` of its own, for rows that lack an estimate.
        """
        rows = {group: rows_of(fit) for group, fit in self.found.items()}
        names = [name for name in next(iter(rows.values())) if name != "reason"]
        blank = {name: [None] for name in names}
        parts = [rows.get(group, blank) for group in range(len(self.groups))]
        groups = np.repeat(np.arange(len(parts)), [len(part[names[0]]) for part in parts])
        columns = {}
        for name in names:
            if name in typed:
                columns[name] = typed[name](np.concatenate([np.array(part[name], dtype=object) for part in parts]))
            else:
                columns[name] = np.concatenate([np.array(part[name], dtype=np.float64) for part in parts])
        reasons = [
            reason
            for group, part in enumerate(parts)
            for reason in part.get("reason", [self.reasons.get(group)] * len(part[names[0]]))
        ]
        return self.groups.keyed({**columns, "reason": text_column(reasons)}, groups)


def finest_cells(source: Source, options: Cells, keep: Sequence[str], **changes: Any) -> Table:
    """As `Source.table`, but a file of counts keeps its weeks, and `keep`, even where no cells are named."""
    if isinstance(source, Files) and "period" in source.own_scales and not options.names_cells:
        options, keep = replace(options, period="keep"), [*keep, *(n for n in source.own_scales if n != "cohort")]
    return not_empty(source.table(options, keep=keep, **changes))


def with_gaps_as_periods(cells: Table) -> Table:
    """A table's own bands make one long period of a gap. It is cut into periods like the others, which have no rows."""
    table, metadata = cells
    periods = Periods.of(metadata)
    first = periods.edges[0]
    used = np.unique(band_numbers(table, "period", periods.edges))
    step = float(periods.lengths[used].min())
    number = min(round(float(periods.lengths.sum()) / step), MOST_BANDS)
    if not isinstance(first, datetime.date):
        even = [first + step * k for k in range(number + 1)]
    elif months := round(12 * step):
        even = [add_months(first, months * k) for k in range(round(12 * float(periods.lengths.sum()) / months) + 1)]
    else:
        even = [first + datetime.timedelta(round(step * _DAYS_PER_YEAR) * k) for k in range(number + 1)]
    if not {periods.edges[band : band + 2] for band in used.tolist()} <= set(pairwise(even)):
        return cells
    return Table(table, replace(metadata, edges={**metadata.edges, "period": tuple(even)}))


def fit_each(groups: Groups, fit: Callable[[int], FitT], remedy: Callable[[], str]) -> Fits[FitT]:
    """A stratum that cannot be fitted does not lose the others. If none can, the error ends with `remedy`."""
    fits: Fits[FitT] = Fits(groups, {}, {})
    for group in range(len(groups)):
        try:
            fits.found[group] = fit(group)
        except NoFitError as error:
            fits.reasons[group] = str(error)
    if not fits.found:
        raise SurvdbError(f"Nothing can be fitted: {fits.failures}. {remedy()}")
    return fits


def flags(values: Sequence[Any]) -> pa.Array:
    return pa.array([bool(value) if value in (0, 1) else None for value in values], pa.bool_())


def counts(values: Sequence[Any]) -> pa.Array:
    return count_column(np.array(values, dtype=np.float64))


def by_period(table: pa.Table, column: str, groups: Groups, periods: Periods, absent: float = np.nan) -> Floats:
    """A row for each group and a column for each period. Each cell of the table must have a place of its own."""
    matrix = np.full((len(groups), len(periods)), absent)
    matrix[groups.index, band_numbers(table, "period", periods.edges)] = floats(table[column])
    return matrix


def spans(table: pa.Table, groups: Groups, periods: Periods) -> tuple[Positions, Positions]:
    """For each group, the first and the last period in which it has a row, even one whose figures are withheld."""
    numbers = band_numbers(table, "period", periods.edges)
    first, last = np.full(len(groups), len(periods)), np.zeros(len(groups), dtype=np.intp)
    np.minimum.at(first, groups.index, numbers)
    np.maximum.at(last, groups.index, numbers)
    return first, last


def band_numbers(table: pa.Table, scale: str, edges: Sequence[Edge]) -> Positions:
    """For each row, which of the bands between the edges it has."""
    starts = table[f"{scale}_from"].combine_chunks().dictionary_encode()
    numbers = np.searchsorted(in_years(edges), in_years(starts.dictionary.to_pylist()) - SAME_EDGE)
    return numbers[floats(starts.indices).astype(np.intp)]


def in_series_with(table: Table, cells: Table, chosen: Mask, across: Sequence[str] = ("period",)) -> Mask:
    """The rows of `table` whose series has one of the `chosen` rows of `cells`. A series runs `across` some scales."""
    names = without(cells.metadata, across).key_columns
    own, theirs = ([tuple(row.values()) for row in each.arrow.select(names).to_pylist()] for each in (table, cells))
    marked = {theirs[row] for row in np.flatnonzero(chosen)} if names else set()
    return np.array([key in marked for key in own]) if names else np.full(len(table.arrow), chosen.any())


def in_detail(view: "TableView") -> "TableView":
    """The view of the finer table behind a result, if that is at hand and has nothing to hide."""
    detail = view.metadata.detail
    if detail is None or view.metadata.suppressed_below:
        return view
    return replace(view, table=detail.arrow, metadata=detail.metadata)
