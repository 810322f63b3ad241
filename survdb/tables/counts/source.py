"""A table of counts before it is read: which column plays which part."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from survdb.common.names import match_column
from survdb.engine.spells.pitfalls import is_split_output
from survdb.readers.extract import Extract
from survdb.tables.band_columns import BandColumns, find_band_columns
from survdb.tables.bands import USUAL_SCALES
from survdb.tables.row_source import RowSource


def is_wonder(extract: Extract) -> bool:
    """Whether an input is an export of CDC WONDER."""
    return "WONDER" in extract.facts.get("format", "")


@dataclass(frozen=True)
class CountSource(RowSource):
    events: str | None = None
    time: str | None = None  # person-years or, with `is_population`, people
    is_population: bool = False
    may_be_person_years: bool = False  # nothing says that `time` is people, which matters unless periods are years
    is_cases: bool = False  # each row is one event
    band_columns: Mapping[str, str | None] = field(default_factory=dict)  # those that the user named
    may_be_empty: bool = False  # an empty count is one that is not known yet, and no fault

    @property
    def figures(self) -> list[str]:
        return [name for name in (self.events, self.time) if name]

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
        return self.saved_keys is not None and is_split_output(self.extract.columns)

    @property
    def is_individual(self) -> bool:
        return self.is_split or self.is_cases

    @property
    def has_rates(self) -> bool:
        """Whether this is a saved result, and not only laid out like one."""
        return self.saved_keys is not None and "rate_lower" in self.columns

    @property
    def has_own_totals(self) -> bool:
        """Whether survdb saved this table with --totals."""
        return "is_total" in (self.saved_keys or ())

    def needs(self, scale: str, asked: Collection[str]) -> bool:
        return scale in asked or (scale == "period" and self.is_population)

    def scales(self, asked: Collection[str], strata: Sequence[str] = ()) -> dict[str, BandColumns]:
        """The scales that the table seems to have, with those `asked` for."""
        keys = [] if self.is_split else self.saved_keys or []
        saved = [name[:-5] for name in keys if name.endswith("_from") and f"{name[:-5]}_to" in keys]
        candidates = [name for name in self.columns if name not in self.figures]
        found = {}
        for scale in dict.fromkeys([*USUAL_SCALES, *saved, *asked]):
            columns = find_band_columns(candidates, scale, self.band_columns.get(scale))
            if columns and not (columns.guessed and self._is_stratum(columns, asked, strata)):
                # A case's month would make years with no case in January look incomplete.
                is_whole = self.is_cases or self._is_part_a_stratum(columns, asked, strata)
                found[scale] = replace(columns, part=None) if is_whole else columns
        return found

    def _is_part_a_stratum(self, columns: BandColumns, asked: Collection[str], strata: Sequence[str]) -> bool:
        """Whether a week or month beside the year stays a column. Person-years need no length of period."""
        kept = [*strata, *([] if columns.scale in asked else self.saved_keys or [])]
        return len(self.figures) == 2 and not self.is_population and columns.part in kept

    def _is_stratum(self, columns: BandColumns, asked: Collection[str], strata: Sequence[str]) -> bool:
        """Whether a column with the usual name of a scale is better left as an ordinary one."""
        needed = self.needs(columns.scale, asked)
        # In survdb's own output, a plain `age` or `year` came from the input: at diagnosis, perhaps.
        carried = columns.lower not in self.define and (self.is_split or (self.has_rates and not needed))
        # Among the strata of a saved table, `time` may be anything.
        carried |= columns.is_doubtful and not needed and columns.lower in (self.saved_keys or ())
        # A column called `cohort` is as often a study's name, or its year of enrolment.
        return carried or (not needed and (columns.lower in strata or columns.scale == "cohort"))
