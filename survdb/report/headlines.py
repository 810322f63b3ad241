"""The few figures that sum up a table. They come only from cells that the table shows."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survdb.common.metadata import TableMetadata
from survdb.errors import counted
from survdb.estimators.poisson import count_limits
from survdb.output.methods.wording import per_text, reference_text, scale_name
from survdb.output.text import band_label
from survdb.report.published import Published
from survdb.tables.keys import dimensions
from survdb.tables.totals import IS_TOTAL, totals_over

Row = Mapping[str, Any]

_MOST_FIGURES = 4
_CUSTOMARY_FOLLOWUP = 5
# The first of these columns that a table has is its headline.
_MEASURES = {
    "std_rate": "Age-standardised rate",
    "apc": "Annual percent change",
    "smr": "Observed over expected events",
    "ratio": "Rate ratio",
    "ex": "Life expectancy",
    "net_survival": "Net survival",
    "incidence": "Cumulative incidence",
    "survival": "Survival",
    "risk": "Cumulative risk",
    "median": "Median survival",
    "rate": "Crude rate",
}
_PROPORTIONS = ("net_survival", "incidence", "survival", "risk")


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    remark: str = ""


@dataclass(frozen=True)
class Headline:
    source: Published
    measure: str
    context: tuple[str, ...]
    figures: tuple[Figure, ...]


def headlines(published: Sequence[Published]) -> list[Headline]:
    found: dict[object, Headline] = {}
    for each in published:
        if headline := _estimates(each) or _totals(each):
            found.setdefault((headline.measure, headline.context, headline.figures), headline)
    return list(found.values())


def _estimates(published: Published) -> Headline | None:
    table, metadata, options = published.table, published.metadata, published.metadata.options
    column = next((name for name in _MEASURES if name in table.column_names and name not in metadata.strata), None)
    is_whole_curve = metadata.command == "curve" and options["show"] == "curve" and "at" not in options
    if column is None or metadata.command == "fit" or is_whole_curve or not len(table):
        return None
    everything = table.to_pylist()
    rows, pinned, context = _narrowed(everything, metadata, column)
    free = [name for name in dimensions(metadata) if name not in pinned]
    if len(rows) > _MOST_FIGURES:
        rows, free, pinned, context = _overall(published, everything, column), [], [], ["all cells together"]
    if all(row[column] is None for row in rows):
        return None
    measure = "Relative survival" if options.get("method") == "ederer2" else _MEASURES[column]
    if column == "net_survival" and "standard" in options:
        context.append("age-standardised")
    if column in ("rate", "std_rate"):
        context.insert(0, per_text(options))
    context += _restrictions(metadata, shown=[*free, *pinned, *["age"] * (column == "net_survival")])
    # Three digits of the smallest.
    smallest = min((abs(row[column]) for row in rows if row[column] and math.isfinite(row[column])), default=1)
    decimals = max(2 - math.floor(math.log10(smallest)), 0)
    figures = tuple(_figure(row, column, decimals, _label(row, free, metadata), options) for row in rows)
    return Headline(published, measure, tuple(context), figures)


def _narrowed(rows: list[Row], metadata: TableMetadata, column: str) -> tuple[list[Row], list[str], list[str]]:
    """The rows of the latest period, at one point of the time scale. Strata are never chosen among."""
    options, pinned, context = metadata.options, [], []
    if column == "ratio":
        exposure = options["exposure"]
        rows = [row for row in rows if not (row["ratio"] == 1 and row["ratio_lower"] is None)]
        context.append(f"against {scale_name(exposure)} {reference_text(metadata)}")
        if options["adjust"]:
            context.append(f"adjusted for {', '.join(map(scale_name, options['adjust']))}")
    elif column == "ex":
        rows = [row for row in rows if row["age_from"] == options["from"]]
        pinned.append("age")
        before = "" if options["to"] is None else f" before age {options['to']:g}"
        context.append(f"years{before}, at age {options['from']:g}")
    elif column == "median":
        scale = {"followup": "of follow-up", "age": "of age"}.get(options["time_scale"], "on the curve's time scale")
        context.append(f"{'time' if _is_in_own_unit(metadata) else 'years'} {scale}")
        if options.get("given"):
            context.append(f"given survival to {options['given']:.6g}")
    elif column in _PROPORTIONS:
        scale = options.get("time_scale", "followup")
        key = "time" if "time" in rows[0] else f"{scale}_to"
        # The last point at which the most groups have an estimate.
        known = Counter(row[key] for row in rows if row[column] is not None and row[key] is not None)
        most = max(known.values(), default=0)
        points = [point for point, count in known.items() if count == most]
        if not points:
            return [], [], []
        point = _CUSTOMARY_FOLLOWUP if scale == "followup" and _CUSTOMARY_FOLLOWUP in points else max(points)
        rows = [row for row in rows if row[key] == point]
        pinned.append(scale)
        context.append(_span(metadata, scale, point))
    starts: set[Any] = {row.get("period_from") for row in rows} - {None} if "period" in metadata.edges else set()
    if starts and "period" not in pinned:
        latest = max(starts)
        rows = [row for row in rows if row["period_from"] == latest]
        pinned.append("period")
        context.append(f"period {band_label(latest, rows[0]['period_to'])}")
    return rows, pinned, context


def _restrictions(metadata: TableMetadata, *, shown: Sequence[str]) -> Iterator[str]:
    """What keeps a figure from being that of the whole register."""
    options = metadata.options
    # A birth cohort goes on past the periods that it rests on.
    bands = {**({} if options.get("cohort") else options.get("source_bands", {})), **metadata.edges}
    bands["age"] = options.get("standard_ages") or bands.get("age")
    bands["period"] = options.get("fitted_periods") or bands.get("period")
    for scale, edges in bands.items():
        if edges and scale not in shown and (edges[0], edges[-1]) != (0, None):
            yield f"{'ages' if scale == 'age' else scale_name(scale)} {band_label(edges[0], edges[-1])}"
    if window := [f"{word} {options[side]}" for side, word in (("start", "from"), ("end", "until")) if side in options]:
        yield " ".join(["follow-up", *window])
    if "where" in options:
        yield "selected records"


def _span(metadata: TableMetadata, scale: str, point: float) -> str:
    options = metadata.options
    start = options.get("from", options.get("given"))
    if start is None and metadata.command == "lifetable":
        start = metadata.edges[scale][0] or None
    if scale == "age":
        return f"to age {point:g}" if start is None else f"from age {start:g} to {point:g}"
    if scale == "period" or _is_in_own_unit(metadata):
        return f"to time {point:g}" if start is None else f"from time {start:g} to {point:g}"
    years = f"{point:.3g} year{'s' * (point != 1)}"
    return f"at {years}" if start is None else f"from {start:.3g} to {years}"


def _is_in_own_unit(metadata: TableMetadata) -> bool:
    options = metadata.options
    return metadata.command == "curve" and options["times"] == "numbers" and "unit" not in options


def _overall(published: Published, rows: list[Row], column: str) -> list[Row]:
    """The table's own grand total or, of rates that hide nothing, the sum of its cells."""
    metadata, options = published.metadata, published.metadata.options
    if options.get("totals"):
        is_grand = np.all([totals_over(published.table, metadata, name) for name in dimensions(metadata)], axis=0)
        return [row for row, chosen in zip(rows, is_grand, strict=True) if chosen]
    if column != "rate" or any(row["events"] is None for row in rows):
        return []
    # Causes share their person-time.
    keys = [name for name in metadata.key_columns if name != metadata.cause]
    years = math.fsum({tuple(repr(row[key]) for key in keys): row["person_years"] for row in rows}.values())
    events = sum(row["events"] for row in rows)
    if not years:
        return []
    limits = count_limits(np.array([float(events)]), options["level"], options["ci"])
    counts = zip(("rate", "rate_lower", "rate_upper"), (events, limits[0][0], limits[1][0]), strict=True)
    rates = {name: count / years * options["per"] if count == count else None for name, count in counts}
    return [{"events": events, "unreliable": events < options.get("unreliable", 0), **rates}]


def _label(row: Row, free: Sequence[str], metadata: TableMetadata) -> str:
    if not free and row.get("events") is not None and metadata.command in ("rates", "standardize", "smr"):
        return counted(row["events"], "event")
    parts = []
    for name in free:
        if name not in metadata.edges:
            value = "(missing)" if row[name] is None else row[name]
            parts.append(f"{name}: {value:.10g}" if isinstance(value, float) else f"{name}: {value}")
        elif row[f"{name}_from"] is None and row.get(IS_TOTAL):
            parts.append(f"{name}: all")
        else:
            parts.append(f"{name}: {band_label(row[f'{name}_from'], row[f'{name}_to'])}")
    return ", ".join(parts)


def _figure(row: Row, column: str, decimals: int, label: str, options: Mapping[str, Any]) -> Figure:
    def shown(value: float) -> str:
        if column in _PROPORTIONS:
            return f"{value:.2%}" if 0 < value < 0.01 else f"{value:.1%}"
        return f"{value:,.{decimals}f}".replace("-", "−")

    if row[column] is None:
        return Figure(label, "–", "suppressed" if row.get("suppressed") else "no estimate")
    lower, upper = row.get(f"{column}_lower"), row.get(f"{column}_upper")
    remarks = (
        [] if None in (lower, upper) else [f"{options['level'] * 100:g}% CI {shown(lower or 0)} to {shown(upper or 0)}"]
    )
    return Figure(label, shown(row[column]), "; ".join(remarks + ["unreliable"] * bool(row.get("unreliable"))))


def _totals(published: Published) -> Headline | None:
    """A suppressed table has no accounting."""
    accounting = published.metadata.accounting
    if not accounting or not accounting.person_years or _is_in_own_unit(published.metadata):
        return None
    figures = Figure("events", f"{accounting.events:,.0f}"), Figure("person-years", f"{accounting.person_years:,.0f}")
    return Headline(published, "Follow-up", (f"in the {counted(accounting.rows_used, 'row')} used",), figures)
