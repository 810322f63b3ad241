"""A table of counts before it is read: which column plays which part, and which rows count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from survdb.common.atomic import PathLike
from survdb.common.metadata import TableMetadata
from survdb.common.names import match_column
from survdb.database.templates import literal, quote
from survdb.engine.bands import band_sql
from survdb.engine.spells.study import columns_with
from survdb.readers.extract import Extract
from survdb.tables.counts.columns import SCALES, BandColumns, find_band_columns


@dataclass(frozen=True)
class Sheet:
    """Column names here are spelled as in the extract or in `define`."""

    extract: Extract
    define: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    bands: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the breaks of the columns in --band
    events: str | None = None
    time: str | None = None  # person-years or, with `is_population`, people
    is_population: bool = False
    is_cases: bool = False  # each row is one event
    band_columns: Mapping[str, str | None] = field(default_factory=dict)  # those that the user named
    on_invalid: str = "stop"
    rejects: PathLike | None = None
    is_second_file: bool = False  # the --population-file
    known: TableMetadata | None = None  # the layout of a result that is still in memory

    @property
    def title(self) -> str:
        return "The population file" if self.is_second_file else "The table"

    def flag(self, option: str) -> str:
        """--where or --define, as it is spelled for this input."""
        return f"--population-{option}" if self.is_second_file else f"--{option}"

    def leaving_out(self, column: str, value: object) -> str:
        """The option that leaves out a value's rows, quoted for a shell."""
        name = column if column.isidentifier() else quote(column).replace('"', '\\"')
        return f'{self.flag("where")} "{name} IS DISTINCT FROM {literal(value)}"'

    def needs(self, scale: str, asked: Mapping[str, object]) -> bool:
        return scale in asked or (scale == "period" and self.is_population)

    @cached_property
    def columns(self) -> list[str]:
        return columns_with(self.extract, self.define)

    @cached_property
    def saved_keys(self) -> list[str] | None:
        """The columns before `events, person_years` in a table that is laid out like survdb's own."""
        names = list(self.extract.columns)
        if "events" not in names or (self.events, self.time) != ("events", "person_years"):
            return None
        at = names.index("events")
        keys = [match_column(name, self.columns) or name for name in names[:at]]
        return keys if names[at + 1 : at + 2] == ["person_years"] else None

    @property
    def is_split(self) -> bool:
        """Whether the rows are pieces of people's follow-up, from `survdb split`."""
        return not self.known and (self.saved_keys or [])[-2:] == ["start", "stop"]

    @property
    def is_individual(self) -> bool:
        return self.is_split or self.is_cases

    @property
    def has_rates(self) -> bool:
        return self.saved_keys is not None and "rate_lower" in self.columns

    def mark(self, name: str) -> str:
        """SQL for a column with which survdb marks some rows of its output."""
        column = None if self.is_individual else match_column(name, self.columns)
        return quote(column) if column else "FALSE"

    def labelled(self, column: str) -> str:
        """SQL for a column as a stratum or a band: its value labels, where it has them."""
        if column in self.bands:
            return band_sql(column, self.bands[column])
        return quote(column) if column in self.define else self.extract.labelled(column)

    def scales(self, asked: Mapping[str, object], strata: list[str]) -> dict[str, BandColumns]:
        """The scales that the table seems to have, with those `asked` for."""
        if self.known:
            return {name: BandColumns(name, f"{name}_from", f"{name}_to") for name in self.known.edges}
        keys = [] if self.is_split else self.saved_keys or []
        saved = [name[:-5] for name in keys if name.endswith("_from") and f"{name[:-5]}_to" in keys]
        found = {}
        for scale in dict.fromkeys([*SCALES, *saved, *asked]):
            columns = find_band_columns(self.columns, scale, self.band_columns.get(scale))
            if columns is None:
                continue
            needed = self.needs(scale, asked)
            # In survdb's own output, a plain `age` or `year` came from the input: at diagnosis, perhaps.
            carried = columns.lower not in self.define and (self.is_split or (self.has_rates and not needed))
            if not (columns.guessed and (carried or (columns.lower in strata and not needed))):
                found[scale] = columns
        return found
