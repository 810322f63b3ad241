"""The few figures that sum up a table. They come only from cells that the table shows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survdb.analyses.record import Headline, Row
from survdb.analyses.registry import find_analysis
from survdb.common.levels import band_label
from survdb.common.metadata import TableMetadata
from survdb.errors import counted
from survdb.output.wording import scale_name
from survdb.report.published import Published
from survdb.tables.keys import dimensions
from survdb.tables.totals import IS_TOTAL, totals_over

_MOST_FIGURES = 4


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Card:
    source: Published
    measure: str
    context: tuple[str, ...]
    figures: tuple[Figure, ...]


def headlines(published: Sequence[Published]) -> list[Card]:
    found: dict[object, Card] = {}
    for each in published:
        if headline := _estimates(each) or _totals(each):
            found.setdefault((headline.measure, headline.context, headline.figures), headline)
    return list(found.values())


def _estimates(published: Published) -> Card | None:
    """The analysis says which estimate sums its table up. The card has that of the latest period."""
    table, metadata = published.table, published.metadata
    if not (headline := published.headline):
        return None
    column, pinned, context = headline.column, list(headline.pinned), list(headline.context)
    rows: list[Row] = list(filter(headline.includes, table.to_pylist()))
    starts: set[Any] = {row.get("period_from") for row in rows} - {None} if "period" in metadata.edges else set()
    if starts and "period" not in pinned:
        latest = max(starts)
        rows = [row for row in rows if row["period_from"] == latest]
        pinned.append("period")
        context.append(f"period {band_label('period', rows[0]['period_from'], rows[0]['period_to'])}")
    free = [name for name in dimensions(metadata) if name not in pinned]
    if len(rows) > _MOST_FIGURES:
        rows, free, pinned, context = _overall(published, headline), [], [], ["all cells together"]
    if all(row[column] is None for row in rows):
        return None
    context = [*filter(None, [headline.unit]), *context, *_restrictions(metadata, headline, shown=[*free, *pinned])]
    # Three digits of the smallest.
    smallest = min((abs(row[column]) for row in rows if row[column] and math.isfinite(row[column])), default=1)
    decimals = max(2 - math.floor(math.log10(smallest)), 0)
    figures = tuple(_figure(row, headline, decimals, _label(row, free, metadata, headline), metadata) for row in rows)
    return Card(published, headline.measure, tuple(context), figures)


def _restrictions(metadata: TableMetadata, headline: Headline, *, shown: Sequence[str]) -> Iterator[str]:
    """What keeps a figure from being that of the whole register."""
    options = metadata.options
    for scale, edges in {**options.get("source_bands", {}), **metadata.edges, **headline.rests_on}.items():
        if edges and scale not in shown and (edges[0], edges[-1]) != (0, None):
            yield f"{'ages' if scale == 'age' else scale_name(scale)} {band_label(scale, edges[0], edges[-1])}"
    if window := [f"{word} {options[side]}" for side, word in (("start", "from"), ("end", "until")) if side in options]:
        yield " ".join(["follow-up", *window])
    if "where" in options:
        yield "selected records"


def _overall(published: Published, headline: Headline) -> list[Row]:
    """The table's own grand total, or else what the analysis makes of all its cells together."""
    table, metadata = published.table, published.metadata
    if not metadata.has_totals:
        return list(filter(None, [headline.overall()]))
    is_grand = np.all([totals_over(table, metadata, name) for name in dimensions(metadata)], axis=0)
    return [row for row, chosen in zip(table.to_pylist(), is_grand, strict=True) if chosen]


def _label(row: Row, free: Sequence[str], metadata: TableMetadata, headline: Headline) -> str:
    if not free and row.get("events") is not None and headline.counts_events:
        return counted(row["events"], "event")
    parts = []
    for name in free:
        if name not in metadata.edges:
            value = "(missing)" if row[name] is None else row[name]
            parts.append(f"{name}: {value:.10g}" if isinstance(value, float) else f"{name}: {value}")
        elif row[f"{name}_from"] is None and row.get(IS_TOTAL):
            parts.append(f"{name}: all")
        else:
            parts.append(f"{name}: {band_label(name, row[f'{name}_from'], row[f'{name}_to'])}")
    return ", ".join(parts)


def _figure(row: Row, headline: Headline, decimals: int, label: str, metadata: TableMetadata) -> Figure:
    column, level = headline.column, metadata.level or 0.95

    def shown(value: float) -> str:
        if headline.is_proportion:
            return f"{value:.2%}" if 0 < value < 0.01 else f"{value:.1%}"
        return f"{value:,.{decimals}f}".replace("-", "−")

    if row[column] is None:
        return Figure(label, "–", "suppressed" if row.get("suppressed") else "no estimate")
    lower, upper = row.get(f"{column}_lower"), row.get(f"{column}_upper")
    remarks = [] if None in (lower, upper) else [f"{level * 100:g}% CI {shown(lower or 0)} to {shown(upper or 0)}"]
    return Figure(label, shown(row[column]), "; ".join(remarks + ["unreliable"] * bool(row.get("unreliable"))))


def _totals(published: Published) -> Card | None:
    """A suppressed table has no accounting."""
    accounting, analysis = published.metadata.accounting, find_analysis(published.metadata.command)
    in_years = analysis and analysis.counts_years(analysis.options.used_for(published.metadata))
    if not accounting or not accounting.person_years or not in_years:
        return None
    figures = Figure("events", f"{accounting.events:,.0f}"), Figure("person-years", f"{accounting.person_years:,.0f}")
    return Card(published, "Follow-up", (f"in the {counted(accounting.rows_used, 'row')} used",), figures)
