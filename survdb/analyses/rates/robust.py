"""The variance of each cell's events, allowing for several events of one person."""

from survdb.analyses.rates.options import RatesOptions
from survdb.analyses.sources import Source
from survdb.common.arrays import Floats, floats
from survdb.common.metadata import Table
from survdb.database.templates import literal, quote, step
from survdb.engine.person_time.scales import choose_scales
from survdb.engine.person_time.split import split
from survdb.errors import SurvdbError
from survdb.readers.scan import scratch_file


def robust_variances(source: Source, cells: Table, options: RatesOptions) -> Floats:
    """The sandwich estimate, with each person as a cluster. It is NaN where a cell has fewer than two people."""
    if source.is_counts or not source.study.id:
        raise SurvdbError("--ci robust needs each person's own records, and a column that says whose they are: --id.")
    if options.cause or options.totals or cells.metadata.each:
        raise SurvdbError(
            "--ci robust is for plain cells of one kind of event. Leave out --cause, --each and --totals."
        )
    study, keys = source.study, cells.metadata.key_columns
    person, pieces = str(study.id), scratch_file(study.db, ".parquet")
    kept = list(dict.fromkeys([person, *cells.metadata.strata]))
    scales = choose_scales(study, options.age, options.period, options.followup, options.scale, options.cohort)
    split(study, scales, pieces, keep=kept, closed=options.closed, year=options.year)
    study.db.register("rate_cells", cells.arrow)
    columns = [{"name": quote(name)} for name in keys]
    found = study.db.arrow(step("linked/robust_variance", pieces=literal(pieces), id=quote(person), keys=columns))
    pieces.unlink()
    return floats(found["variance"])
