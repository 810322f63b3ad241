"""The person-time table, from which most estimates start, and how to read one from counts."""

from typing import TYPE_CHECKING, Any, Unpack

from survdb.analyses.sources import MadeTable
from survdb.common.atomic import PathLike
from survdb.common.metadata import Table, TableMetadata
from survdb.common.names import Names, Pairs
from survdb.common.python_wording import public
from survdb.engine.bands import BandSpecs
from survdb.engine.opening import InputOptions, open_source
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs
from survdb.estimates import Estimates, arguments
from survdb.result import Result, announced, parts

if TYPE_CHECKING:
    import pyarrow as pa


class PersonTime(Result, Estimates):
    """Events and person-years by strata and bands. Make one with `Cohort.person_time` or `read_counts`."""

    def __init__(self, table: "pa.Table", metadata: TableMetadata) -> None:
        super().__init__(table, metadata)
        self._source = MadeTable(Table(table, metadata))

    @public
    def collapse(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        cohort: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        complete: bool = False,
    ) -> "PersonTime":
        """The table that `Cohort.person_time` would give for these options: whatever is not named is summed over.

        Args:
            by: The strata to keep.
            age, period, cohort, followup, scale: Breaks from among the table's own, or "keep" for those as they are.
            cause: Keep the causes apart. If they are added together, their shared person-time counts once.
            complete: Keep the cells that have neither time nor events.
        """
        cells = arguments(locals())
        from survdb.tables.cells import collapse

        return announced(PersonTime(*collapse(parts(self), **cells)), known=self.warnings)


@public
def read_counts(
    source: Any,
    *,
    events: str | None = None,
    person_years: str | None = None,
    population: str | None = None,
    population_file: Any = None,
    population_define: Pairs = None,
    population_where: str | None = None,
    across: Names = None,
    cases: bool = False,
    birth: str | None = None,
    event_date: str | None = None,
    by: Names = None,
    age: BreaksSpec | None = None,
    period: BreaksSpec | None = None,
    cohort: BreaksSpec | None = None,
    followup: BreaksSpec | None = None,
    scale: ScaleSpecs = None,
    cause: str | None = None,
    complete: bool = False,
    age_column: str | None = None,
    period_column: str | None = None,
    followup_column: str | None = None,
    define: Pairs = None,
    band: BandSpecs = None,
    where: str | None = None,
    on_invalid: str = "stop",
    rejects: PathLike | None = None,
    **options: Unpack[InputOptions],
) -> PersonTime:
    """A person-time table from counts: published ones, saved results or `split` rows. Several files are pooled.

    Args:
        source: As for `Cohort`.
        events: The column that counts events.
        person_years: The column of person-years.
        population: A column of mid-period populations instead, which times the period's length give person-years.
        population_file: Where the population or the person-years are, if the source has only events.
        population_define: New columns there. By default, each of `define` that fits.
        population_where: The rows to use there. By default `where`, if it names their columns.
        across: What the headings of a wide table are: "period", "age" or a stratum's name; one for each row.
        cases: Each row of the source is one event, with an age and a year.
        birth, event_date: Each row is one event, whose age and year follow from these columns.
        by, age, period, cohort, followup, scale, cause, complete: The cells, as in `Cohort.person_time`; "keep" in
            place of breaks keeps a scale's own bands. With none of them the table keeps all its bands, and a table that
            survdb saved keeps its strata too.
        age_column, period_column, followup_column: The columns of the bands, if they have none of the usual names.
        define: New columns, each from an SQL expression, as in {"old": "age >= 65"}.
        band: Breaks for numeric columns that are to be strata, as in {"income": "0,100,500+"}.
        where: Use only the rows for which this SQL is true.
        on_invalid: What an impossible row does: "stop" the run, or "drop" it and count it.
        rejects: A file in which to keep the impossible rows, with their reasons.
        **options: How to read the source, and what resources to use: see `InputOptions`.
    """
    given = arguments(locals(), without=("source", "options"))
    from survdb.tables.counts.opening import tabulate_count_files

    return announced(
        PersonTime(*tabulate_count_files(open_source(source, options, rejects, read_counts), **given, **options))
    )
