"""Reads a table of counts: checks its rows, sums them by their labels, and leaves only what may be added up."""

import contextlib
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from survdb.common.arrays import Floats, floats, picked
from survdb.common.metadata import Accounting, Setting
from survdb.common.names import match_column
from survdb.database.templates import literal, quote, step
from survdb.engine.row_validator import Check, Outcome
from survdb.errors import SurvdbError, advice, counted, warning
from survdb.readers.extract import FILE_COLUMN, Rows, with_merged_labels
from survdb.tables.band_columns import (
    BandColumns,
    LabelledBands,
    are_group_numbers,
    no_such_scale,
    part_of_year_column,
    read_bands,
)
from survdb.tables.bands import Band, NoBand, all_edges, as_breaks
from survdb.tables.counts.published_totals import find_totals
from survdb.tables.counts.rows import CountRows
from survdb.tables.counts.shared_time import SharedTime, find_shared_time
from survdb.tables.counts.source import CountSource, is_wonder
from survdb.tables.grouping import Flags, take
from survdb.tables.label_words import POSSIBLE_TOTALS
from survdb.tables.row_source import LARGEST_COUNT, as_number, numbered_checks

# Columns of the table of CountRows, beside the labels.
INPUT_ROWS, WHY_UNKNOWN = "__input_rows", "__why_unknown"
_MENTIONED = "__where "  # before the name of a column that --where uses, which is kept as --where sees it

_ESTIMATE = re.compile(r"events|person_years|suppressed|is_total|expected|smr|(std_)?rate|.*_(lower|upper|se)")
_FRACTIONAL = re.compile(r"FLOAT|DOUBLE|DECIMAL.*")
_NESTED = re.compile(r"STRUCT.*|MAP.*|UNION.*|.*\]")


@dataclass(frozen=True)
class Counts:
    """The rows that were selected, without totals."""

    source: CountSource
    rows: CountRows
    strata: Sequence[str]  # the labels, but for those that only hold bands
    scales: Mapping[str, LabelledBands]  # as they were read, for all rows
    shared_time: SharedTime
    accounting: Accounting
    notes: tuple[str, ...]

    def known(self, scale: str) -> list[Band]:
        """The bands of a scale, which the table may lack."""
        return self.rows.bands[scale].known if scale in self.rows.bands else []

    def renamed(self, names: Mapping[str, str]) -> "Counts":
        """With other names for some of the labels."""

        def new(labels: Iterable[str]) -> list[str]:
            return [names.get(name, name) for name in labels]

        rows, shared = self.rows, self.shared_time
        rows = replace(rows, table=rows.table.rename_columns(new(rows.table.column_names)), labels=new(rows.labels))
        repeats = dict(zip(new(shared.repeats), shared.repeats.values(), strict=True))
        shared = replace(shared, repeats=repeats, cell_labels=new(shared.cell_labels))
        return replace(self, rows=rows, strata=new(self.strata), shared_time=shared)


def read_counts(source: CountSource, strata: Sequence[str], asked: Collection[str], cause: str | None = None) -> Counts:
    """`strata`, which include any `cause`, and the scales that are `asked` for are sure to be in the result."""
    found = source.scales(asked, strata)
    for scale in (scale for scale in asked if scale not in found):
        raise no_such_scale(scale, source.title)
    input_rows = _read_input(source, strata, found)
    labels, may_have_copies = _label_columns(source, input_rows, strata, found)
    rows, flagged, scales, accounting, notes = _summed(source, input_rows, labels, found, asked, may_have_copies)
    banded = {name for each in scales.values() for name in each.columns.names} - set(strata)
    # A row for the whole of a year has no band of weeks, so only the column of years can say which year it is.
    years = [each.columns.lower for each in scales.values() if each.columns.part]
    rows = replace(rows, labels=[name for name in rows.labels if name not in banded or name in years])

    totals = find_totals(rows, flagged, strata)
    used = rows.selected & ~totals.left_out
    for scale, each in scales.items():
        notes += _check_bands(source, each, used)
        if source.is_population and scale == "period":
            _refuse_doubtful_periods(source, each, used)
    # If the user chose totals and not their parts, the parts say nothing of how those totals share their time.
    parts = rows.take(used if (totals.are_totals & used).any() else ~totals.are_totals)
    # CDC WONDER repeats a population for each cause, and never for anything else.
    certain = rows.labels if is_wonder(source.extract) else [cause or ""]
    is_saved = source.saved_keys is not None
    shared = SharedTime() if source.is_individual else find_shared_time(parts, strata, certain, is_saved=is_saved)
    shared, remarks = totals.check(source.title, shared)
    notes += remarks
    notes += totals.grand_total_notes(source) if not source.where and not strata and not asked else []
    if shared.is_of_selected_rows:
        parts = parts.take(parts.selected)
    parts, remarks = _with_zero_rows(source, parts, shared, [name for name in strata if name != cause], scales)
    parts = _with_numbers(source, parts.take(parts.selected), totals.columns)

    if left_out := int(floats(rows.table[INPUT_ROWS])[rows.selected & totals.left_out].sum()):
        excluded = {**accounting.excluded, "totals of other rows": left_out}
        accounting = replace(accounting, rows_used=accounting.rows_used - left_out, excluded=excluded)
    if not len(parts):
        raise SurvdbError(f"{source.title} has no rows to use. {' '.join(accounting.lines())}")
    if source.is_population:
        parts = replace(parts, time=parts.time * _period_lengths(parts))
        notes += _no_period_notes(source) if "period" not in scales else []
    kept = [name for name in parts.labels if name not in (*banded, FILE_COLUMN)]
    return Counts(source, parts, kept, scales, shared, accounting, (*input_rows.notes, *notes, *remarks))


def columns_in(sql: str, columns: Sequence[str]) -> list[str]:
    """The columns that a user's SQL seems to use."""
    code = re.sub(r"'[^']*'", "", sql).replace('""', '"')
    return [name for name in columns if re.search(rf"(?i)(?<!\w){re.escape(name)}(?![\w(])", code)]


def _read_input(source: CountSource, strata: Sequence[str], scales: Mapping[str, BandColumns]) -> Rows:
    needed = [*strata, *(name for each in scales.values() for name in each.names), *source.figures]
    wanted = needed if source.is_individual else source.columns
    try:
        rows = replace(source, define={**_numeric_strata(source), **source.define}).read(wanted)
    except SurvdbError:  # the user's SQL may have been written for text, as with LIKE
        rows = source.read(wanted)
    # A definition may make a count of any column that it names.
    counts = [*source.figures, *columns_in(" ".join(source.define.values()), wanted)]
    return with_merged_labels(rows, (name for name in wanted if name not in counts))


def _numeric_strata(source: CountSource) -> dict[str, str]:
    """The word Total makes text of a saved table's numeric strata. These definitions let SQL see numbers again."""
    users_sql = " ".join([*source.define.values(), source.where or ""])
    if not source.has_own_totals or "'Total'" in users_sql:
        return {}
    casts = {}
    for name in columns_in(users_sql, [name for name in source.saved_keys or () if name not in source.define]):
        rows = source.extract.read([name, "is_total"]).sql
        values = source.extract.db.rows(f"SELECT DISTINCT {quote(name)} FROM (\n{rows}) WHERE NOT is_total::BOOLEAN")
        if kind := _number_type([value for (value,) in values]):
            casts[name] = f"TRY_CAST({quote(name)} AS {'BIGINT' if kind is int else 'DOUBLE'})"
    return casts


def _label_columns(
    source: CountSource, rows: Rows, strata: Sequence[str], scales: Mapping[str, BandColumns]
) -> tuple[list[str], bool]:
    """The columns by which rows are kept apart, and whether two rows that agree in them all would be copies."""
    named = [*strata, *(name for each in scales.values() for name in each.names)]
    db = source.extract.db
    types = db.types(rows.sql)
    others = [
        name
        for name in ([] if source.is_individual else source.columns)
        if name not in (*named, *source.figures)
        and not _ESTIMATE.fullmatch(name)
        and not _NESTED.fullmatch(types[name])
    ]
    tests = [
        {
            "name": quote(name),
            "has_fractions": f"bool_or(isfinite({quote(name)}) AND {quote(name)} % 1 <> 0)"
            if _FRACTIONAL.fullmatch(types[name]) and name not in (source.saved_keys or ())
            else "FALSE",
        }
        for name in others
    ]
    kinds = db.rows(step("counts/column_kinds", rows=rows.sql, columns=tests))[0] if others else ()
    labels = {*named, *(name for name, kind in zip(others, kinds, strict=True) if kind == "labels")}
    return [name for name in source.columns if name in labels], not source.is_individual and "ids" not in kinds


def _summed(
    source: CountSource,
    rows: Rows,
    labels: Sequence[str],
    found: Mapping[str, BandColumns],
    asked: Collection[str],
    may_have_copies: bool,
) -> tuple[CountRows, Flags, dict[str, LabelledBands], Accounting, list[str]]:
    """The sound rows summed by their labels; which are flagged as totals; the scales; the accounting; and notes."""
    db = source.extract.db
    keys = {name: f"label_{k}" for k, name in enumerate(labels, 1)}
    in_where = [] if source.is_individual else columns_in(source.where or "", source.columns)
    mentioned = {name: f"mentioned_{k}" for k, name in enumerate(in_where, 1)}
    parts = {key: source.labelled(name) for name, key in keys.items()} | _figure_parts(source, rows, labels)
    parts |= {key: quote(name) for name, key in mentioned.items()}
    records = source.validator(rows, parts, []).records
    found = {
        scale: columns for scale, each in found.items() if (columns := _as_written(source, each, asked, records, keys))
    }
    for scale in (scale for scale in asked if scale not in found):
        raise no_such_scale(scale, source.title)
    validator = source.validator(rows, parts, _checks(source, found, keys, rows.unavailable))
    sums = db.arrow(
        step(
            "counts/sums",
            records=validator.records,
            checks=numbered_checks(validator),
            own_checks=numbered_checks(validator)[1:],
            labels=[{"name": key} for key in keys.values()],
            mentioned=[{"name": key} for key in mentioned.values()],
            may_have_copies=may_have_copies,
        )
    )
    failed, count = floats(sums["failed_check"]), int(floats(sums["input_rows"]).sum())
    is_clean = count and np.isnan(failed).all() and not source.rejects
    accounting, warnings = (Accounting(count, count), []) if is_clean else source.enforce(validator)

    names = {key: name for name, key in keys.items()} | {key: _MENTIONED + name for name, key in mentioned.items()}
    names |= {FILE_COLUMN: FILE_COLUMN, "input_rows": INPUT_ROWS, "why_unknown": WHY_UNKNOWN}
    table = sums.select(list(names)).rename_columns(list(names.values()))
    # Even a row that cannot be used shows where its neighbour's band ends, so bands are read from all of them.
    sound = np.flatnonzero(floats(sums["is_sound"]))
    scales = {scale: read_bands(table, each, single_years=source.is_cases) for scale, each in found.items()}
    scales = {scale: each.take(sound) for scale, each in scales.items()}
    events, time, selected = floats(sums["events"])[sound], floats(sums["time"])[sound], np.isnan(failed)[sound]
    for each in scales.values():
        # People of unknown age have deaths, but no population of their own.
        time[np.isnan(time) & each.bands.are(NoBand.UNKNOWN)] = 0
    written = source.extract.columns
    first_figure = min((written.index(name) for name in source.figures if name in written), default=len(written))
    summed = CountRows(
        take(table, sound, table.column_names),
        [*labels, FILE_COLUMN],
        set(written[first_figure:]) - set(source.define),
        {scale: each.bands for scale, each in scales.items()},
        events,
        time,
        selected,
    )
    copies = int(floats(sums["copies"])[np.isnan(failed)].sum())
    note = f"{source.title} has {counted(copies, 'row')} with the same cell and time as another. All were added."
    return summed, floats(sums["is_total"])[sound] == 1, scales, accounting, warnings + [warning(note)] * bool(copies)


def _figure_parts(source: CountSource, rows: Rows, labels: Sequence[str]) -> dict[str, str]:
    """SQL for the columns of a record that are no labels."""

    def mark(name: str) -> str:
        column = None if source.is_individual else match_column(name, source.columns)
        return f"coalesce(TRY_CAST({quote(column)} AS BOOLEAN), FALSE)" if column else "FALSE"

    texts = (f"lower(trim(CAST({quote(name)} AS VARCHAR)))" for name in labels)
    has_word = (f"regexp_full_match({text}, {literal(POSSIBLE_TOTALS)})" for text in texts)
    may_be_total = " OR ".join([mark("is_total"), *(() if source.is_individual else has_word)])
    parts = {
        "events": as_number(source.events) if source.events else f"CAST({int(source.is_cases)} AS DOUBLE)",
        "time": as_number(source.time) if source.time else "CAST(0 AS DOUBLE)",
        "is_suppressed": mark("suppressed"),
        "is_total": mark("is_total"),
        "may_be_total": may_be_total,
    }
    reasons = []
    for part, column in (("events", source.events), ("time", source.time)):
        if column:
            used = columns_in(source.define[column], source.extract.columns) if column in source.define else [column]
            given = [rows.unavailable[name] for name in used if name in rows.unavailable]
            # A total may be left empty, and survdb's own results are empty where a count was not known.
            is_allowed = "TRUE" if source.has_rates or (source.may_be_empty and part == "events") else may_be_total
            given.append(f"CASE WHEN {is_allowed} THEN 'empty' END")
            parts[f"why_no_{part}"] = f"CASE WHEN {quote(column)} IS NULL THEN coalesce({', '.join(given)}) END"
            reasons.append(f"{literal(f'{column} is ')} || ({parts[f'why_no_{part}']})")
    return parts | {"why_unknown": f"coalesce({', '.join([*reasons, 'CAST(NULL AS VARCHAR)'])})"}


def _checks(
    source: CountSource, scales: Mapping[str, BandColumns], keys: Mapping[str, str], with_symbols: Collection[str]
) -> list[Check]:
    hidden = "Their counts are hidden, not zero. Start from a table that was saved without --suppress."
    checks = [Check("totals of other rows", "NOT is_total", Outcome.EXCLUDED)] * source.has_own_totals
    checks.append(Check("suppressed", "NOT is_suppressed", Outcome.MISREAD, hidden))
    for part, column in (("events", source.events), ("time", source.time)):
        if column:
            as_zero = "give:" + source.define_advice(f"{column}=coalesce({quote(column)}, 0)")
            if column in with_symbols:
                as_zero = "write 0 there. A definition would make the suppressed or unavailable cells 0 too."
            checks += [
                Check(
                    f"{column} is missing or no number",
                    f"NOT isnan({part}) OR why_no_{part} IS NOT NULL",
                    advice="" if column in source.define else f"If an empty cell means none, {as_zero}",
                ),
                Check(f"{column} is negative", f"coalesce({part}, 0) >= 0"),
                Check(f"{column} is too large to be a count", f"coalesce({part}, 0) < {LARGEST_COUNT}"),
            ]
    no_band = "Such a row may be a total: if so, write `Total` there, and if not, `unknown`."
    return checks + [
        Check(f"missing {scale}", f"{keys[name]} IS NOT NULL OR may_be_total", advice=no_band)
        for scale, columns in scales.items()
        for name in (columns.lower, columns.part)
        if name and scale != "cohort"
    ]


def _as_written(
    source: CountSource, columns: BandColumns, asked: Collection[str], records: str, keys: Mapping[str, str]
) -> BandColumns | None:
    """The columns, as far as their values bear out what their names suggest.

    A column called `period` may hold "before" and "after", and one called `month` may count months of follow-up.
    """
    needed = source.needs(columns.scale, asked)
    if not columns.part and (not columns.guessed or (needed and not columns.is_doubtful)):
        return columns
    chosen = ", ".join(f"{keys[name]} AS {quote(name)}" for name in columns.names)
    bands = read_bands(source.extract.db.arrow(f"SELECT DISTINCT {chosen} FROM (\n{records})"), columns).bands
    has_others = bands.are(NoBand.UNREADABLE).any() or not bands.known
    if columns.part and has_others and not source.is_population:
        return _as_written(source, replace(columns, part=None), asked, records, keys)
    if columns.is_doubtful and has_others:
        return None
    return columns if bands.known or needed else None


def _check_bands(source: CountSource, read: LabelledBands, used: Flags) -> list[str]:
    """Refuse labels that are no bands. Returns notes on how the others were read."""
    columns, scale, bands = read.columns, read.columns.scale, read.bands.take(used)
    if problem := read.unreadable(used):
        raise SurvdbError(f"The column {problem}, recode them with --define, or leave those rows out with --where.")
    notes: list[str] = []
    if bands.known and not columns.upper and not source.is_cases:
        what = (
            f"columns {columns.lower!r} and {columns.part!r} were" if columns.part else f"column {columns.lower!r} was"
        )
        notes.append(Setting(f"The {what} read as {scale} {as_breaks(all_edges(scale, read.bands.known))}."))
        if scale == "age" and columns.guessed and read.are_bare(used):
            _refuse_group_numbers(source, columns.lower, read.bands.known)
    if bands.are(NoBand.UNKNOWN).any():
        notes.append(f"Rows of unknown {scale} are outside the bands of a table by {scale}, and count in others.")
    return notes


def _refuse_group_numbers(source: CountSource, column: str, bands: Sequence[Band]) -> None:
    first = 1 if (bands and bands[0].lower == 1) or column.casefold() == "age" else 0
    if are_group_numbers(bands) and bands[0].lower == first:
        raise SurvdbError(
            f"The column {column!r} runs from {first} to {first + len(bands) - 1}, as the numbers of five-year groups "
            f"do. If it holds those, give:{source.define_advice(f'age_from=({quote(column)} - {first}) * 5')}\n"
            f"If it holds years of age, give:{advice('--age-column', column)}"
        )


def _refuse_doubtful_periods(source: CountSource, periods: LabelledBands, used: Flags) -> None:
    """A population is multiplied by the length of its period, so that must be certain."""
    columns, bands = periods.columns, periods.bands.known
    lengths = [band.years for band in periods.bands.take(used).known]
    if periods.are_bare(used) and set(lengths) - {1}:
        raise SurvdbError(
            "A population may stand for its own year, or for all the time until the next, and the column "
            f"{columns.lower!r} gives only where each period starts. Say where it ends; for single years, "
            f"give:{source.define_advice(f'period_to={quote(columns.lower)} + 1')}"
        )
    if source.may_be_person_years and set(lengths) - {1}:
        raise SurvdbError(
            "The population file does not say whether its figures are people or person-years, and its periods are not "
            f"single years. For people in the middle of each period, give:{advice('--population', source.time)}\n"
            f"For person-years, give:{advice('--person-years', source.time)}"
        )
    # 2015 to 2019 is four years or five, and only a period that follows it can say which.
    closed = [band for band in bands if band.years]
    in_years = all(isinstance(band.upper, float) and band.upper % 1 == 0 for band in closed)
    is_settled = [band.years for band in closed] == [1] or {b.upper for b in closed} & {b.lower for b in closed}
    if (upper := columns.upper) and upper not in source.define and closed and in_years and not is_settled:
        raise SurvdbError(
            f"Person-years depend on whether a period includes the year in {upper!r}, and no other period shows that. "
            f"If it does, give:{source.define_advice(f'{upper}={quote(upper)} + 1')}\n"
            f"If not, give:{source.define_advice(f'{upper}={quote(upper)}')}"
        )


def _period_lengths(rows: CountRows) -> Floats:
    if "period" not in rows.bands:
        return np.ones(len(rows))
    periods = rows.bands["period"]
    lengths = np.array([(isinstance(band, Band) and band.years) or np.nan for band in periods.bands])[periods.index]
    if (np.isnan(lengths) & (rows.time != 0)).any():
        raise SurvdbError(
            "A population becomes person-years by the length of its period, and one period is open or unknown. "
            "Give it an end, or leave it out with --where."
        )
    return np.asarray(np.nan_to_num(lengths))


def _no_period_notes(source: CountSource) -> list[str]:
    note = "There are no periods, so each population stands for one year."
    if part := part_of_year_column(source.columns):
        return [warning(f"{note} If it stands for one {part.lower()}, give the table a column `year`, with --define.")]
    return [note]


def _with_zero_rows(
    source: CountSource, rows: CountRows, shared: SharedTime, by: Sequence[str], scales: Mapping[str, LabelledBands]
) -> tuple[CountRows, list[str]]:
    """Put back the rows of causes with no events, which an export may leave out though their people were at risk."""
    # Otherwise every cause is used, and so is the time of every cell.
    if not source.where and not set(by) - set(shared.people(rows, shared.likely)):
        return rows, []
    cell_rows, cause_rows = shared.absent_rows(rows)
    if not len(cell_rows):
        return rows, []
    of_cell = {*shared.people(rows, shared.likely), source.time, *(n for e in scales.values() for n in e.columns.names)}
    columns = {
        name: picked(rows.table[name], cell_rows if name.removeprefix(_MENTIONED) in of_cell else cause_rows)
        for name in rows.table.column_names
    }
    added = pa.table(columns)
    selected = _selected_zero_rows(source, added)
    everyone = rows.take(np.append(np.arange(len(rows)), cell_rows))
    filled = replace(
        everyone,
        table=pa.concat_tables([rows.table, added]),
        events=np.append(rows.events, np.zeros(len(added))),
        selected=np.append(rows.selected, selected),
    )
    return filled, shared.zero_row_notes(int(selected.sum()))


def _selected_zero_rows(source: CountSource, added: pa.Table) -> Flags:
    names = [name.removeprefix(_MENTIONED) for name in added.column_names if name.startswith(_MENTIONED)]
    values = [f"{0 if name == source.events else quote(_MENTIONED + name)} AS {quote(name)}" for name in names]
    db = source.extract.db
    db.register("zero_rows", added)
    rows = f"SELECT {', '.join([*values, FILE_COLUMN, '0 AS __row'])} FROM zero_rows"
    records = db.arrow(step("counts/records", rows=rows, parts=[], where=source.where or "TRUE"))
    return np.asarray(floats(records["selected"]) == 1)


def _with_numbers(source: CountSource, rows: CountRows, had_totals: Collection[str]) -> CountRows:
    """The word Total makes text of a numeric stratum, which would then sort as 1, 10, 2 and be no slope."""
    table = rows.table
    for name in rows.labels:
        is_candidate = (name in had_totals or source.has_own_totals) and name not in source.define
        if is_candidate and (kind := _number_type(rows.values(name))):
            numbers = table[name].cast(pa.int64() if kind is int else pa.float64())
            table = table.set_column(table.column_names.index(name), name, numbers)
    return replace(rows, table=table)


def _number_type(values: Sequence[object]) -> type | None:
    """The kind of number that texts hold, if each is written just as that number would be. 01 and 250.10 are codes."""
    texts = [value for value in values if value is not None]
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if texts and all(isinstance(text, str) and str(kind(text)) in (text, f"{text}.0") for text in texts):
                return kind if all(len(str(text)) < 19 for text in texts) or kind is float else None
    return None
