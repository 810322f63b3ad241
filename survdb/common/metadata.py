"""What travels with a table: how it was made, and what became of every input row."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict

from survdb.errors import WARNING_PREFIX, SurvdbError, advice, counted, is_warning

if TYPE_CHECKING:
    import pyarrow as pa

Edge = float | datetime.date | None


class Setting(str):
    """A note whose figures are choices, such as edges, and never counts. A suppressed table keeps it whole."""


class RecordCounts(TypedDict):
    """What became of the rows of a linked table. The last three are among those matched and not dropped."""

    read: int
    matched: int  # by the codes and the condition
    dropped: dict[str, int]  # impossible rows, by reason
    unknown_people: int
    before_birth: int
    after_exit: int


class Flow(TypedDict):
    """The people of a linked study: people = followed + left out. Reasons are in the order in which they applied."""

    people: int
    left_out: dict[str, int]
    followed: int
    records: dict[str, RecordCounts]


@dataclass(frozen=True)
class Accounting:
    """rows_read = rows_used + dropped + excluded. Time and events are those of the rows used."""

    rows_read: int
    rows_used: int
    dropped: Mapping[str, int] = field(default_factory=dict)  # impossible rows, by reason
    excluded: Mapping[str, int] = field(default_factory=dict)  # left out as asked: --where, the window
    events: float = 0
    person_years: float = 0.0
    events_off_table: float = 0
    person_years_off_table: float = 0.0
    flow: Flow | None = None

    def lines(self) -> list[str]:
        lines = [f"Read {counted(self.rows_read, 'row')}; used {self.rows_used:,}."]
        lines += [f"Dropped {counted(n, 'row')}: {reason}." for reason, n in self.dropped.items()]
        lines += [f"Left out {counted(n, 'row')}: {reason}." for reason, n in self.excluded.items()]
        if self.flow:
            # Where each person has one row, the flow says all that those lines do.
            lines = lines * (self.flow["people"] != self.rows_read) + people_lines(self.flow)
            lines += [f"Records of {name}: {record_line(each)}" for name, each in self.flow["records"].items()]
        if self.events or self.person_years:
            total = f"{counted(self.events, 'event')} in {self.person_years:,.2f} person-years"
            if self.events_off_table or self.person_years_off_table:
                outside = f"{counted(self.events_off_table, 'event')}, {_years(self.person_years_off_table)}"
                total += f"; outside the bands: {outside} person-years"
            lines.append(f"{total}.")
        return lines


def people_lines(flow: Flow) -> list[str]:
    def people(count: int) -> str:
        return "1 person" if count == 1 else f"{count:,} people"

    lines = [f"The register has {people(flow['people'])}; followed {flow['followed']:,}."]
    return lines + [f"Left out {people(n)}: {reason}." for reason, n in flow["left_out"].items()]


def record_line(counts: RecordCounts) -> str:
    others = {
        **{f"dropped ({reason})": n for reason, n in counts["dropped"].items()},
        "of unknown people": counts["unknown_people"],
        "before birth": counts["before_birth"],
        "after exit": counts["after_exit"],
    }
    among = ", ".join(f"{n:,} {what}" for what, n in others.items() if n)
    return f"{counts['read']:,} read, {counts['matched']:,} matched{f'; {among}' if among else ''}."


def _years(years: float) -> str:
    # A single day must not be shown as nothing.
    return f"{years:.2g}" if 0 < years < 0.1 else f"{years:,.2f}"


@dataclass(frozen=True)
class TableMetadata:
    """The layout of a table and the options that were really used, defaults included."""

    command: str
    strata: tuple[str, ...] = ()
    # Scale name to all its edges, empty bands included. A last edge of None is an open band.
    edges: Mapping[str, tuple[Edge, ...]] = field(default_factory=dict)
    # The one of the strata whose levels share their person-time, which is never summed across it.
    cause: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # with the warnings among them: see `errors.warning`
    accounting: Accounting | None = None
    # Strata whose levels have the same person-time, and so may be causes that nobody named.
    same_time: tuple[str, ...] = ()
    # A finer table behind this one, such as the rates behind a trend, for its picture and its suppression rule. It is
    # never written or stored.
    detail: "Table | None" = field(default=None, compare=False, repr=False)

    @property
    def key_columns(self) -> list[str]:
        return [*self.strata, *(f"{scale}_{side}" for scale in self.edges for side in ("from", "to"))]

    @property
    def per(self) -> float | None:
        """The person-years that its rates are per."""
        return self.options.get("per")

    @property
    def level(self) -> float | None:
        """The confidence level of its limits."""
        return self.options.get("level")

    @property
    def is_closed_right(self) -> bool:
        return self.options.get("closed") == "right"

    @property
    def has_totals(self) -> bool:
        return bool(self.options.get("totals"))

    @property
    def suppressed_below(self) -> int | None:
        return self.options.get("suppress")

    @property
    def unreliable_below(self) -> int | None:
        return self.options.get("unreliable")

    @property
    def plain_notes(self) -> tuple[str, ...]:
        return tuple(note for note in self.notes if not is_warning(note))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note.removeprefix(WARNING_PREFIX) for note in self.notes if is_warning(note)))

    def of_columns(self, names: Collection[str]) -> "TableMetadata":
        """The metadata of some of the table's columns, which are no longer the result of any analysis."""
        return replace(
            self,
            command="columns",
            strata=tuple(name for name in self.strata if name in names),
            edges={scale: each for scale, each in self.edges.items() if {f"{scale}_from", f"{scale}_to"} <= set(names)},
            cause=self.cause if self.cause in names else None,
        )

    @property
    def each(self) -> str | None:
        """The stratum whose levels are different outcomes of the same people."""
        return self.options.get("each")

    def unexposed_level(self, stratum: str) -> str | None:
        """The level of a state to compare with, where that is not the one that sorts first."""
        return "never" if self.options.get("states", {}).get(stratum, {}).get("kind") == "current" else None

    def refuse_adding(self, strata: Collection[str]) -> None:
        if self.each and self.each in strata:
            raise SurvdbError(
                f"Each {self.each!r} is an outcome of the same people, so a total would count their time again and "
                "again. For the first of any of them, leave out --each."
            )
        for name in (name for name in self.same_time if name in strata):
            as_cause = advice("--cause", name, "--by", ",".join(each for each in self.strata if each != name))
            raise SurvdbError(
                f"Each {name!r} has the same person-time, which a total would count twice if it is the same "
                f"people's. If it is, give --cause {name} in place of that stratum:{as_cause}"
            )

    def then(self, command: str, *notes: str, **options: Any) -> "TableMetadata":
        """The metadata of a table that `command` makes from this one."""
        return replace(self, command=command, notes=(*self.notes, *notes), options={**self.options, **options})


class Table(NamedTuple):
    """What every analysis takes or gives. The public `Result` wraps one."""

    arrow: "pa.Table"
    metadata: TableMetadata
