"""Lets the tables of a job that have the same source share the work of reading, checking and adding it up."""

import contextlib
from collections.abc import Iterator, Sequence

from survdb.analyses.sources import Files
from survdb.common.options import Given
from survdb.jobs.job_file import JobTable


@contextlib.contextmanager
def opened_together(tables: Sequence[JobTable]) -> Iterator[dict[str, Files]]:
    """What each table is to be built from. They all have the same `reading`, so their input is opened once."""
    sources = {table.name: Files(table.inputs, Given(table.build_options)) for table in tables}
    extract = sources[tables[0].name].extract
    with extract.db:
        for source in sources.values():
            source.extract = extract
        yield sources
