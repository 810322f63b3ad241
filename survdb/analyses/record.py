"""The typed record that holds everything about one analysis."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from survdb.analyses.input_options import TABLE_INPUT
from survdb.analyses.options import Options
from survdb.common.metadata import Edge, Table, TableMetadata
from survdb.common.options import Option, declared

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from survdb.analyses.sources import Source
    from survdb.output.plots.kinds import Kinds
    from survdb.output.plots.view import TableView
    from survdb.tables.disclosure import Hiding

OptionsT = TypeVar("OptionsT", bound=Options)
Row = Mapping[str, Any]

SUPPRESS = Option("suppress", "N", "Hide counts of 1 to N-1 events, and whatever would give them back.", int)
UNRELIABLE = Option("unreliable", "N", "Flag the rows with fewer than N events.", int)
# Declared so that asking for it gets the reason, and not a suggestion of some other option.
_NO_SUPPRESS = Option("suppress", "N", "Refused: this command's results cannot be protected by hiding cells.", int)


@dataclass(frozen=True)
class Columns:
    """What an analysis's own columns mean, in a line each. `{per}` stands for the person-years of a rate.

    The columns that many analyses have, such as `events`, are in explaining.py. A measure may also have columns that
    end in _se, _lower and _upper.
    """

    measures: Mapping[str, str] = field(default_factory=dict)
    # Those that say which row this is, besides the strata and the bands.
    keys: Mapping[str, str] = field(default_factory=dict)
    # What a narrow terminal shows beside the keys, as far as there is room: the main estimate first.
    main: Sequence[str] = ()


@dataclass(frozen=True)
class Headline:
    """The estimate that sums a table up, at the top of a report. The report takes the latest period of it."""

    column: str
    measure: str  # its name, such as "Rate ratio"
    unit: str = ""  # such as "per 1,000 person-years"
    context: Sequence[str] = ()  # phrases such as "at 5 years"
    includes: Callable[[Row], bool] = lambda _: True
    pinned: Sequence[str] = ()  # the scales of which `includes` leaves one band
    # The edges of the bands that the estimate rests on, where those are not the table's own. None says nothing of them.
    rests_on: Mapping[str, Sequence[Edge] | None] = field(default_factory=dict)
    is_proportion: bool = False
    counts_events: bool = False  # whether a lone figure is labelled with its number of events
    # For a table of too many rows that has no total: one row for all its cells together, if they can be added.
    overall: Callable[[], Row | None] = lambda: None


def probability_headline(
    table: Table, column: str, measure: str, scale: str, *, start: Any, in_years: bool = True
) -> Headline | None:
    """At five years of follow-up, as is customary, or else at the last time at which the most groups have a value."""
    key = "time" if "time" in table.arrow.column_names else f"{scale}_to"
    rows = table.arrow.select([key, column]).to_pylist()
    groups_at = Counter(row[key] for row in rows if None not in row.values())
    most = max(groups_at.values(), default=0)
    times = [time for time, groups in groups_at.items() if groups == most]
    if not times:
        return None
    end = 5 if scale == "followup" and 5 in times else max(times)
    if scale in ("age", "period") or not in_years:
        noun = "age" if scale == "age" else "time"
        span = f"to {noun} {end:g}" if start is None else f"from {noun} {start:g} to {end:g}"
    else:
        years = f"{end:.3g} year{'s' * (end != 1)}"
        span = f"at {years}" if start is None else f"from {start:.3g} to {years}"
    return Headline(
        column, measure, context=[span], includes=lambda row: row[key] == end, pinned=[scale], is_proportion=True
    )


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[OptionsT]):
    """The command line, job files, plots, methods text, suppression and the report know an analysis only by this.

    `run` gets the options that were asked for. The other functions get those that the result records as used.
    """

    name: str  # of the command
    title: str  # of its tables in a report
    examples: tuple[str, ...]
    options: type[OptionsT]
    inputs: tuple[Option, ...] = TABLE_INPUT  # the options that say how to read what it takes
    run: Callable[["Source", OptionsT], Table]
    columns: Columns | Callable[[OptionsT], Columns]
    methods: Callable[[TableMetadata, OptionsT], Iterable[str]]
    # Its pictures by name, the usual one first.
    pictures: Callable[["TableView", OptionsT], "Kinds"]
    # Every name that `pictures` may give with these options, so that a wrong one is refused before the work is done.
    picture_names: Callable[[OptionsT], Sequence[str]]
    # Pictures for --plot that read the input again.
    pictures_of_records: Mapping[str, Callable[["Source", OptionsT, Table], "Figure"]] = field(default_factory=dict)
    headline: Callable[[Table, OptionsT], Headline | None] = lambda *_: None
    # Whether the time in its accounting is in years, rather than in the unit of the input.
    counts_years: Callable[[OptionsT], bool] = lambda _: True
    # Which values --suppress hides, given the threshold. None refuses --suppress and --unreliable.
    suppression: Callable[[Table, OptionsT, int], "Hiding"] | None = None
    count_column: str = "events"  # what --suppress and --unreliable go by

    @property
    def disclosure_options(self) -> tuple[Option, ...]:
        return (SUPPRESS, UNRELIABLE) if self.suppression else (_NO_SUPPRESS,)

    @property
    def flags(self) -> tuple[Option, ...]:
        """All the options of its command, but for those that say where the result goes."""
        own = declared(self.options)
        names = {option.name for option in own}
        return (*own, *(option for option in self.inputs if option.name not in names), *self.disclosure_options)


def suppress_by_cell(table: Table, options: Options, threshold: int) -> "Hiding":
    """The `suppression` of an analysis in which each row's figures come from its own cell alone."""
    from survdb.tables.disclosure import hide_cells

    return hide_cells(table, threshold)
