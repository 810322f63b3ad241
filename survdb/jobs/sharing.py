"""Lets the tables of a job that have the same source share the work of reading, checking and adding it up."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NoReturn

from survdb.analyses.input_options import RECORD_INPUT
from survdb.analyses.running import options_among
from survdb.analyses.sources import Files
from survdb.common.metadata import Table
from survdb.common.options import Given
from survdb.engine.person_time.scales import BandedScale
from survdb.engine.person_time.shared import SharedTables, TableRequest
from survdb.engine.spells.spells import raw_spells
from survdb.engine.spells.study import Study, mentions
from survdb.errors import SurvdbError
from survdb.jobs.job_file import JobTable


@contextlib.contextmanager
def opened_together(tables: Sequence[JobTable]) -> Iterator[dict[str, Files]]:
    """What each table is to be built from. They all have the same `reading`, so their input is opened once."""
    sources = {table.name: Files(table.inputs, Given(table.build_options)) for table in tables}
    extract = sources[tables[0].name].extract
    with extract.db:
        for source in sources.values():
            source.extract = extract
        if len(tables) > 1:
            # Whatever is refused here is refused again when its table is built, in words that name the table.
            with contextlib.suppress(SurvdbError):
                _share([table for table in tables if not sources[table.name].is_counts], sources)
        yield sources


def _share(tables: Sequence[JobTable], sources: dict[str, Files]) -> None:
    by_study = defaultdict(list)
    for table in tables:
        source = sources[table.name]
        by_study[repr([source.given.among(RECORD_INPUT), source.links])].append(table)
    if tables:
        _parse_once(sources[tables[0].name].study, tables)
    for alike in by_study.values():
        first = sources[alike[0].name]
        # With `each`, the engine makes its tables in a way of its own.
        rehearsed = alike if len(alike) > 1 and "each" not in first.links else []
        shared = SharedTables(first.study, filter(None, (_Rehearsal(table, first).request() for table in rehearsed)))
        for table in alike:
            sources[table.name].study, sources[table.name].tabulator = first.study, shared.tabulate


def _parse_once(study: Study, tables: Sequence[JobTable]) -> None:
    """A reader parses only the columns that it is asked for, and keeps them. So it is first asked for all of them."""
    options = " ".join(str(value) for table in tables for value in table.options.values())
    people = study.links.people(study) if study.links else study
    with contextlib.suppress(SurvdbError):
        raw_spells(people, keep=[name for name in study.extract.columns if mentions(options, name)])


class _EnoughError(Exception):
    """Ends a rehearsal."""


class _Rehearsal(Files):
    """Only an analysis knows which person-time table it needs. So it is started, and stopped as soon as it says."""

    def __init__(self, table: JobTable, opened: Files) -> None:
        super().__init__(table.inputs, Given(table.build_options))
        self._command, self._opened = table.command, opened
        self._request: TableRequest | None = None
        self.extract, self.columns, self.tabulator = opened.extract, opened.columns, self._note_request

    def request(self) -> TableRequest | None:
        """None for an analysis that works on the records themselves."""
        with contextlib.suppress(_EnoughError):
            self._command.run(self, options_among(self._command, self.given))
        return self._request

    @cached_property
    def study(self) -> Study:
        raise _EnoughError

    def table(self, *arguments: Any, **options: Any) -> Table:
        self.study = self._opened.study
        return super().table(*arguments, **options)

    def _note_request(self, _: Study, scales: Sequence[BandedScale], *, complete: bool, **options: Any) -> NoReturn:
        self._request = TableRequest.of(scales, **options)
        raise _EnoughError
