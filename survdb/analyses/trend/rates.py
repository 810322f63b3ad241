"""The rates that a trend is fitted to: crude, standardised, or a ready series."""

from dataclasses import replace

import numpy as np

from survdb.analyses.input_options import ANY_ROWS, SELECTION, TABLE_INPUT, input_options
from survdb.analyses.options import check_per
from survdb.analyses.series import Periods
from survdb.analyses.sources import Files, Source
from survdb.analyses.standardize.estimate import standardize
from survdb.analyses.standardize.options import StandardizeOptions
from survdb.analyses.trend.options import READY_SERIES, TrendOptions
from survdb.common.arrays import floats, with_columns
from survdb.common.metadata import Setting, Table, TableMetadata
from survdb.common.names import as_pairs, find_columns
from survdb.database.templates import step
from survdb.engine.row_validator import Check
from survdb.errors import SurvdbError, listing
from survdb.estimators.poisson import divide
from survdb.tables.band_columns import find_band_columns, read_bands
from survdb.tables.bands import NoBand, as_breaks, own_edges
from survdb.tables.counts.opening import long_table
from survdb.tables.grouping import group_rows, take
from survdb.tables.layout import not_empty
from survdb.tables.references.standards import open_standard
from survdb.tables.row_source import RowSource, as_number, open_row_source

_NOT_FOR_A_SERIES = ("standard", "per", "cause", "closed", "year")
_MOST_ROWS = 5_000_000


def series_of_rates(source: Source, options: TrendOptions) -> Table:
    """A table with `rate` and, where they are known, `rate_se` and `events`."""
    if isinstance(source, Files) and source.given.among(READY_SERIES):
        return _ready_series(source, options)
    per = check_per(options.per)
    if options.standard is not None:
        return _standardised(source, options)
    table, metadata = not_empty(source.table(options, keep=["period"]))
    events, time = floats(table["events"]), floats(table["person_years"])
    rates = {"rate": per * divide(events, time), "rate_se": per * divide(np.sqrt(events), time)}
    note = Setting(f"The rates are crude, per {per:,.10g} person-years.")
    return Table(with_columns(table, rates), metadata.then("trend", note, per=per))


def _standardised(source: Source, options: TrendOptions) -> Table:
    standard = open_standard(options.standard)
    ages = standard.edges if options.age is None and not source.is_counts else options.age
    cells = not_empty(source.table(options, keep=["age", "period"], age=ages))
    table, metadata = standardize(cells, StandardizeOptions(standard=standard, per=options.per))
    used = StandardizeOptions.used_for(metadata)
    note = Setting(
        f"Rates are per {options.per:,.10g} person-years, standardised to {used.standard} over the ages "
        f"{as_breaks(used.standard_ages)}. A period has none if an age band has no person-time in it."
    )
    # This note takes the place of those on the columns that `standardize` would show.
    others = [each for each in metadata.notes if "std_rate" not in each and not each.startswith("Rates are")]
    keys = metadata.key_columns
    rates = table.select([*keys, "events", "std_rate", "std_rate_se"])
    return Table(rates.rename_columns([*keys, "events", "rate", "rate_se"]), replace(metadata, notes=(*others, note)))


def _ready_series(source: Files, options: TrendOptions) -> Table:
    given = source.given
    source.refuse_options(
        TABLE_INPUT, but=(*SELECTION, *ANY_ROWS, *input_options("period_column", "across")), kind="ready rates"
    )
    unused = [name for name in _NOT_FOR_A_SERIES if getattr(options, name) != getattr(TrendOptions, name)]
    for name in (*options.scales, *unused):
        raise SurvdbError(f"The input is read as ready rates, which cannot take --{name}. Choose rows with --where.")
    define, where, rejects = (given.get(name) for name in ("define", "where", "rejects"))
    mentioned = [*as_pairs(define, "--define", "NAME=SQL").values(), where]
    table_of_rates = long_table(source.extract, [given.get("rate"), given.get("se")], source.across, mentioned)
    rows = open_row_source(table_of_rates, define, where, given.get("on_invalid", "stop"), rejects, {})
    named = {"rate": rows.needed_column("rate", given.get("rate"))}
    named |= {"se": rows.needed_column("se", given["se"])} if "se" in given else {}
    period = find_band_columns(rows.columns, "period", given.get("period_column"))
    if period is None:
        raise SurvdbError("Name the column with the period of each rate with --period-column.")
    by = [name for name in find_columns(options.by, rows.columns, "--by") if name not in period.names]

    parts = {"rate": as_number(named["rate"]), "se": as_number(named["se"]) if "se" in named else "NULL"}
    checks = [Check(f"{column} is negative", f"coalesce({part} >= 0, TRUE)") for part, column in named.items()]
    used = rows.used_rows(rows.read([*by, *period.names, *named.values()]), [*by, *period.names], parts, checks)
    read = rows.extract.db.arrow(step("trend/series", used=used.sql, strata=used.strata, most=_MOST_ROWS + 1))
    if len(read) > _MOST_ROWS:
        raise SurvdbError(f"A table of ready rates may have {_MOST_ROWS:,} rows at most. Choose some with --where.")

    labelled = read_bands(read, period)
    if problem := labelled.unreadable(np.ones(len(read), dtype=np.bool_)):
        raise SurvdbError(f"The column {problem}, or leave those rows out with --where.")
    dated = np.flatnonzero(~labelled.bands.are(*NoBand))
    if not len(dated):
        raise SurvdbError(f"No row has a period in the column {period.lower!r}. Name another with --period-column.")
    edges = own_edges("period", labelled.bands.known)
    notes = [
        *used.notes,
        *["Rows with no period of their own, such as totals, are left out."] * (len(dated) < len(read)),
    ]
    metadata = TableMetadata(
        "trend", tuple(by), {"period": edges}, None, rows.options(**named), tuple(notes), used.accounting
    )
    places, periods = labelled.bands.take(dated).places(edges), Periods.of(metadata)
    columns = {"period_from": periods.column((places - 1).tolist()), "rate": floats(read["__rate"])[dated]}
    columns |= {"rate_se": floats(read["__se"])[dated]} if "se" in named else {}
    table = with_columns(take(read, dated, by), columns)
    if len(cells := group_rows(table, [*by, "period_from"])) < len(table):
        raise _repeated_periods(rows, by, [*period.names, *named.values()])
    return Table(take(table, cells.first, table.column_names), metadata)


def _repeated_periods(rows: RowSource, by: list[str], taken: list[str]) -> SurvdbError:
    others = listing(name for name in rows.columns if name not in (*by, *taken))
    return SurvdbError(
        "Some periods have more than one rate, and rates cannot be added up. Name the columns that tell the series "
        f"apart with --by, or choose one series with --where. The other columns are: {others or 'none'}."
    )
