"""What an analysis runs on: individual records, a person-time table, or files that may hold either."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from survdb.analyses.input_options import (
    ANY_ROWS,
    BANDS,
    COUNTS,
    HISTORY,
    PROGRESS,
    READING,
    RESOURCES,
    SELECTION,
    SPELLS,
    input_options,
)
from survdb.analyses.options import USUAL_SCALES, Cells
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import as_list, as_pairs, find_column, find_columns, match_column
from survdb.common.options import Given, Option
from survdb.engine.opening import open_source
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.tabulate import tabulate
from survdb.engine.spells.study import Study, columns_with
from survdb.engine.studies import LINK_KEYS, open_study, with_study_file
from survdb.errors import SurvdbError, listing
from survdb.readers.extract import Extract
from survdb.readers.formats.hmd import HMD_FORMAT

Tabulator = Callable[..., tuple[Any, TableMetadata]]

_SPELL_COLUMNS = ("birth", "age_at_entry", "entry", "exit", "event", "event_date", "event_code", "id", "origin")
_DATED_CASES = input_options("birth", "event_date")


class Source(ABC):
    # Makes the person-time table of individual records. A job has one that shares the work among its tables.
    tabulator: Tabulator = staticmethod(tabulate)

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The columns that can be strata."""

    @property
    @abstractmethod
    def is_counts(self) -> bool:
        """Whether it is a table of counts, which has bands of its own, rather than individual records."""

    @property
    @abstractmethod
    def study(self) -> Study:
        """The individual records."""

    @property
    def own_scales(self) -> list[str]:
        """The scales of which a table of counts has bands."""
        return []

    @property
    def across(self) -> list[str]:
        """What the user says that the headings of wide tables are."""
        return []

    def table(self, cells: Cells, *, keep: Sequence[str] = (), **changes: Any) -> Table:
        """The person-time table with these cells. `changes` replace what the user asked for, as in `by=[...]`.

        Counts keep their own bands of the scales in `keep`, where no breaks are given, and are summed over the others.
        """
        if whole := self.as_it_is(cells):
            return whole
        cells = replace(cells, **changes)
        if not self.is_counts:
            return tabulate_records(self.study, cells, self.tabulator)
        return self._sum_counts(_keeping(cells, keep) if cells.names_cells else cells)

    def as_it_is(self, cells: Cells) -> Table | None:
        """The table that the user has made already, if they ask for no other cells."""
        return None

    def reading_counts(self, **settings: bool) -> "Source":
        """The same source, whose files of counts are read with these further arguments of `tabulate_count_files`."""
        return self

    def with_exposure(self, cells: Cells, exposure: str | None) -> Any:
        """The strata, to which an exposure that is a column belongs whether or not --by names it."""
        is_column = exposure and match_column(exposure, self.columns) and not exposure.endswith("_from")
        if not exposure or not is_column or match_column(exposure, [*USUAL_SCALES, cells.cause or ""]):
            return cells.by
        return [*as_list(cells.by), exposure]

    def _sum_counts(self, cells: Cells) -> Table:
        raise NotImplementedError


class Records(Source):
    """The people of a `Cohort`."""

    is_counts = False

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def columns(self) -> list[str]:
        return self._study.columns

    @property
    def study(self) -> Study:
        return self._study


class MadeTable(Source):
    """The cells of a `PersonTime`."""

    is_counts = True

    def __init__(self, whole: Table) -> None:
        self.whole = whole

    @property
    def columns(self) -> list[str]:
        return list(self.whole.metadata.strata)

    @property
    def study(self) -> Study:
        raise SurvdbError("This needs individual records, which a person-time table no longer has. Use a Cohort.")

    @property
    def own_scales(self) -> list[str]:
        return list(self.whole.metadata.edges)

    def as_it_is(self, cells: Cells) -> Table | None:
        if (cells.closed, cells.year) != (Cells.closed, Cells.year):
            raise SurvdbError("--closed and --year say how records are split, so give them when the table is made.")
        return None if cells.names_cells or cells.cause or cells.complete else self.whole

    def _sum_counts(self, cells: Cells) -> Table:
        from survdb.tables.cells import collapse

        if not cells.names_cells:
            cells = _keeping(replace(cells, by=self.columns), self.own_scales)
        return collapse(self.whole, **_strata_and_bands(cells))


class Files(Source):
    """The inputs of a command or of a job's table, with the options that were given. They are opened when needed."""

    def __init__(self, inputs: Sequence[str], given: Given) -> None:
        source, options = with_study_file(inputs, given, [option.name for option in COUNTS])
        self.inputs, self.given = as_list(source), Given(options)
        self.links = {key: options[key] for key in LINK_KEYS if key in options}
        self._count_settings: dict[str, Any] = {}

    def reading_counts(self, **settings: bool) -> "Files":
        other = self.with_options(self.given)
        other._count_settings = settings
        return other

    def with_options(self, given: Given) -> "Files":
        """The same input, which is not opened again, under other options."""
        other = copy.copy(self)
        other.given, other.extract = given, self.extract
        for decided in ("_is_published", "is_counts", "columns", "study"):
            vars(other).pop(decided, None)
        return other

    @cached_property
    def extract(self) -> Extract:
        return open_source(list(self.inputs), self.given.among(READING, RESOURCES, [PROGRESS]))

    @cached_property
    def columns(self) -> list[str]:
        if self.links:
            return self.study.columns
        extract = self._long_table if self._is_published else self.extract
        return columns_with(extract, as_pairs(self.given.get("define"), "--define", "NAME=SQL"))

    @property
    def across(self) -> list[str]:
        return as_list(self.given.get("across"))

    @property
    def _has_count_options(self) -> bool:
        """Beside --reference-rates, --across may be meant for those alone."""
        return bool(self.given.among(COUNTS).keys() - ({"across"} if "reference_rates" in self.given else set()))

    @cached_property
    def _long_table(self) -> Extract:
        from survdb.tables.counts.opening import long_table

        named = (self.given.get(name) for name in ("events", "person_years", "population"))
        sql = [*as_list(self.given.get("define")), self.given.get("where")]
        return long_table(self.extract, named, self.given.get("across"), sql)

    @cached_property
    def _is_published(self) -> bool:
        """Whether the input is a table of figures, in any layout, by the options or by its publisher."""
        if self.given.keys() & {"cases", "event_date"}:
            return False
        if self._has_count_options:
            return True
        may_be_wonder = self.extract.columns[:1] == ("Notes",) and not self.given.keys() & _SPELL_COLUMNS
        return may_be_wonder and "WONDER" in self._long_table.facts.get("format", "")

    @cached_property
    def is_counts(self) -> bool:
        """By the user's options, or else by the columns."""
        if self.links and self._has_count_options:
            raise SurvdbError(f"A table of counts has no people to link, so it cannot take {listing(self.links)}.")
        if self._has_count_options or self.extract.facts.get("format") == HMD_FORMAT or self._is_published:
            return True
        needed = ["events"] if self._count_settings.get("optional_time") else ["events", "person_years"]
        return self.has_columns(*needed) and not self.given.keys() & _SPELL_COLUMNS

    @cached_property
    def study(self) -> Study:
        roles = self.given.among(SPELLS, HISTORY, SELECTION, BANDS, READING)
        return open_study(self.extract, self.inputs, roles | self.links)

    @property
    def own_scales(self) -> list[str]:
        if not self.is_counts:
            return []
        from survdb.tables.band_columns import find_band_columns

        with_edges = (name.removesuffix("_from") for name in self.columns if name.endswith("_from"))
        possible = dict.fromkeys([*USUAL_SCALES, "cohort", *with_edges])
        return [name for name in possible if find_band_columns(self.columns, name, self.given.get(f"{name}_column"))]

    def has_columns(self, *names: str) -> bool:
        """Whether the input has these columns, and the user has not said that it holds spells."""
        names_spells = self.links or self.given.keys() & {"birth", "exit", "event", "event_date"}
        return not names_spells and all(match_column(name, self.columns) for name in names)

    def refuse_options(self, options: Iterable[Option], *, but: Iterable[Option], kind: str) -> None:
        """An input of some special `kind` has no use for most of a command's options, and must not ignore them."""
        allowed = {option.name for option in (*but, *READING, *RESOURCES)}
        if others := [option.flag for option in options if option.name in self.given and option.name not in allowed]:
            raise SurvdbError(f"The input is read as {kind}, which cannot take {listing(others)}.")

    def _sum_counts(self, cells: Cells) -> Table:
        from survdb.tables.counts.opening import tabulate_count_files

        allowed = (*ANY_ROWS, *(_DATED_CASES if "population_file" in self.given else ()))
        refused = [option.flag for option in (*SPELLS, *HISTORY) if option.name in self.given and option not in allowed]
        refused += [f"--{name}" for name in ("closed", "year") if name in self.given]
        if refused:
            raise SurvdbError(
                f"The input is a table of counts, and only individual records can take {listing(refused)}. "
                "Choose rows with --where, and bands with --age and --period."
            )
        reading = self.given.among(COUNTS, SELECTION, BANDS, READING, allowed)
        return tabulate_count_files(self.extract, **reading, **self._count_settings, **_strata_and_bands(cells))


def tabulate_records(study: Study, cells: Cells, tabulator: Tabulator = tabulate) -> Table:
    if study.links:
        from survdb.engine.linked.each import tabulate_each
        from survdb.engine.linked.follow_up import registers_of

        tabulator = tabulate_each if registers_of(study).links.each else tabulator
    table, metadata = tabulator(
        study,
        choose_scales(study, cells.age, cells.period, cells.followup, cells.scale, cells.cohort_breaks),
        by=find_columns(cells.by, study.columns, "--by"),
        cause=cells.cause and find_column(cells.cause, study.columns, "--cause"),
        closed=cells.closed,
        year=cells.year,
        complete=cells.complete,
    )
    from survdb.tables.grouping import in_level_order

    return Table(in_level_order(table, metadata.strata), metadata)


def _keeping(cells: Cells, scales: Sequence[str]) -> Cells:
    """With a table's own bands for those of the scales that have no breaks."""
    unasked = [name for name in scales if name not in cells.scales]
    usual: dict[str, Any] = {name: "keep" for name in unasked if name in USUAL_SCALES}
    others = {name: "keep" for name in unasked if name not in USUAL_SCALES}
    return replace(cells, scale=as_pairs(cells.scale, "--scale", "NAME=BREAKS") | others, **usual)


def _strata_and_bands(cells: Cells) -> dict[str, Any]:
    named = {name: getattr(cells, name) for name in ("by", *USUAL_SCALES, "scale", "cause", "complete")}
    return named | {"cohort": cells.cohort_breaks}
