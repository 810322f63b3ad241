"""Reads a table of counts into exact sums, by bands and by every column that may be a stratum."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from survdb.common.metadata import Accounting
from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.engine.spells.study import read_defined
from survdb.errors import SurvdbError
from survdb.readers.extract import with_merged_labels
from survdb.tables.counts.bands import Band, span
from survdb.tables.counts.columns import BandColumns, no_such_scale, read_bands, reading_note, unreadable
from survdb.tables.counts.labels import Label, NoBand, is_bare
from survdb.tables.counts.rows import account_rows, checks_for
from survdb.tables.counts.sheet import Sheet

# Counts are summed as whole numbers of these parts, which hold every digit of a float. So order changes nothing.
PARTS = 2.0**80

_MEASURE = re.compile(r"events|person_years|suppressed|is_total|expected|smr|(std_)?rate|.*_(lower|upper|se)")
_FRACTIONAL = re.compile(r"FLOAT|DOUBLE|DECIMAL.*")
_numbers = itertools.count(1)


@dataclass(frozen=True)
class Scale:
    columns: BandColumns
    name: str  # the tally's column, which holds positions in `bands`, from 1
    bands: Sequence[Band | None]  # None is unknown, as in "age not stated"
    advice: str = ""  # for breaks that do not fit
    unused: Mapping[str | None, Band] = field(default_factory=dict)  # by label, the bands of rows that were left out

    @property
    def known(self) -> list[Band]:
        return [band for band in self.bands if band]


@dataclass(frozen=True)
class Tally:
    """`table` has __file, keys, scales, `each_time` as written, `n` rows, and `events` and `time` in PARTS."""

    sheet: Sheet
    table: str
    keys: Mapping[str, str]  # the user's name to the tally's
    scales: Mapping[str, Scale]
    accounting: Accounting
    notes: tuple[str, ...]

    @property
    def db(self) -> Database:
        return self.sheet.extract.db

    @property
    def bands(self) -> list[dict[str, str]]:
        """For the `{bands.name}` placeholder of a step."""
        return [{"name": scale.name} for scale in self.scales.values()]

    def columns(self, names: Sequence[str]) -> list[dict[str, str]]:
        """For the `{strata.key}` and `{strata.name}` placeholders of a step."""
        return [{"key": self.keys[name], "name": f"stratum_{k}"} for k, name in enumerate(names, 1)]


def read_tally(sheet: Sheet, strata: Sequence[str], asked: Mapping[str, object]) -> Tally:
    """`strata` and the scales that are `asked` for are sure to be among the tally's."""
    sheet.extract.require_local("A table of counts")
    db, table = sheet.extract.db, f"tally_{next(_numbers)}"
    found = sheet.scales(asked, list(strata))
    for scale in asked.keys() - found.keys():
        raise no_such_scale(scale, sheet.title)
    band_columns = [name for columns in found.values() for name in columns.names]
    measures = [name for name in (sheet.events, sheet.time) if name]
    wanted = [*strata, *band_columns, *measures] if sheet.is_individual and not sheet.rejects else sheet.columns
    rows = read_defined(sheet.extract, wanted, [], sheet.define, sheet.where)
    # A definition may make a count of any column that it names.
    defining = " ".join(sheet.define.values()).replace('""', '"').casefold()
    rows = with_merged_labels(
        rows, (name for name in wanted if name not in measures and name.casefold() not in defining)
    )
    others = [] if sheet.is_individual else _possible_strata(sheet, rows.sql, measures)
    keys = {name: f"key_{k}" for k, name in enumerate(dict.fromkeys([*strata, *band_columns, *others]), 1)}
    records = step(
        "counts/records",
        rows=rows.sql,
        keys=[{"name": key, "label": sheet.labelled(name)} for name, key in keys.items()],
        events=quote(sheet.events) if sheet.events else int(sheet.is_cases),
        time=quote(sheet.time) if sheet.time else 0,
        suppressed=sheet.mark("suppressed"),
        is_total=sheet.mark("is_total"),
        faults=[{"name": f"fault_{k}", "sql": sql} for k, sql in enumerate(rows.faults.values(), 1)],
        where=sheet.where,
    )
    found = {
        scale: each
        for scale, each in found.items()
        if sheet.needs(scale, asked) or _holds_bands(db, records, keys, each)
    }
    checks = checks_for(sheet, list(rows.faults), {scale: keys[each.lower] for scale, each in found.items()})
    sums = step(
        "counts/sums",
        records=records,
        keys=[{"name": key} for key in keys.values()],
        checks=[{"index": index, "sql": check.passes} for index, check in enumerate(checks)],
        individual=sheet.is_individual,
        parts=literal(PARTS),
    )
    db.store("sums", sums)
    accounting = account_rows(sheet, rows, records, checks)
    if not accounting.rows_used:
        raise SurvdbError(f"{sheet.title} has no rows to use. {' '.join(accounting.lines())}")

    scales, lookups, notes = {}, [], list(rows.notes)
    for number, (name, columns) in enumerate(found.items(), 1):
        scales[name], lookup, remarks = _read_scale(sheet, columns, keys, f"band_{number}")
        lookups.append(lookup)
        notes += remarks
    width = "1"
    if sheet.is_population and "period" in scales:
        width = f"{literal(_widths(scales['period']))}[{scales['period'].name}]"
    elif sheet.is_population:
        notes.append("There are no periods, so each population stands for one year.")
    in_bands = {name for columns in found.values() for name in columns.names} - set(strata)
    keys = {name: key for name, key in keys.items() if name not in in_bands}
    kept = [{"name": key} for key in keys.values()]
    db.store(table, step("counts/tally", keys=kept, lookups=lookups, width=width, is_population=sheet.is_population))
    db.run("DROP TABLE sums")
    if "is_total" in (sheet.saved_keys or ()):
        _restore_numbers(db, table, [key for name, key in keys.items() if name not in sheet.define])
    return Tally(sheet, table, keys, scales, accounting, tuple(notes))


def _restore_numbers(db: Database, table: str, keys: Sequence[str]) -> None:
    """The label of a total makes text of a numeric stratum, which would then sort as 1, 10, 2 and be no slope."""
    types = db.types(f"FROM {table}")
    for key in (key for key in keys if types[key] == "VARCHAR"):
        if number := db.value(step("counts/number_type", tally=table, key=key)):
            db.run(f"ALTER TABLE {table} ALTER {key} TYPE {number}")


def _possible_strata(sheet: Sheet, rows: str, measures: Sequence[str]) -> list[str]:
    """Columns with fractions are figures. R and pandas keep codes as doubles, so the values have to tell."""
    db = sheet.extract.db
    types = db.types(rows)
    names = [name for name in sheet.columns if name not in measures and not _MEASURE.fullmatch(name)]
    doubtful = [name for name in names if _FRACTIONAL.fullmatch(types[name]) and name not in (sheet.saved_keys or ())]
    tests = ", ".join(f"bool_or(isfinite({quote(name)}) AND {quote(name)} % 1 <> 0)" for name in doubtful)
    fractional = dict(zip(doubtful, db.rows(f"SELECT {tests} FROM (\n{rows})")[0], strict=True)) if doubtful else {}
    return [name for name in names if not fractional.get(name)]


def _holds_bands(db: Database, records: str, keys: Mapping[str, str], columns: BandColumns) -> bool:
    """A column called `period` may hold "before" and "after", and is then a stratum like any other."""
    if not columns.guessed:
        return True
    texts = db.rows(f"SELECT DISTINCT CAST({keys[columns.lower]} AS VARCHAR), NULL FROM (\n{records})")
    readings = read_bands(replace(columns, guessed=False), {None: texts})
    return any(isinstance(band, Band) for band in readings.values())


def _read_scale(
    sheet: Sheet, columns: BandColumns, keys: Mapping[str, str], name: str
) -> tuple[Scale, dict[str, str], list[str]]:
    """The scale, the values for `{lookups}` in counts/tally, and notes."""
    sides = {"lower": keys[columns.lower], "upper": keys[columns.upper] if columns.upper else "NULL"}
    # Rows that --where leaves out still show where their neighbours end.
    found = sheet.extract.db.rows(step("counts/labels", **sides))
    labels: dict[str | None, list[Label]] = {}
    for file, lower, upper, _ in found:
        labels.setdefault(file, []).append((lower, upper))
    read = read_bands(columns, labels, single_years=sheet.is_cases)
    used = {(file, (lower, upper)): read[file, (lower, upper)] for file, lower, upper, is_used in found if is_used}
    if bad := [label for (_, label), band in used.items() if band is NoBand.UNREADABLE]:
        raise unreadable(columns, bad)
    for total in (label[0] for (_, label), band in used.items() if band is NoBand.TOTAL):
        raise SurvdbError(
            f"The column {columns.lower!r} has rows for {total!r} beside its bands, which would count twice. "
            f"Leave them out with {sheet.leaving_out(columns.lower, total)}."
        )
    known = sorted({band for band in used.values() if isinstance(band, Band)}, key=lambda b: span(columns.scale, b))
    bands: list[Band | None] = [*known, *[None] * (NoBand.UNKNOWN in used.values())]
    numbers = {band or NoBand.UNKNOWN: k for k, band in enumerate(bands, 1)}
    lookup = step(
        "counts/lookup",
        files=literal([file for file, _ in used]),
        lowers=literal([label[0] for _, label in used]),
        uppers=literal([label[1] for _, label in used]),
        numbers=literal([numbers[band] for band in used.values()]),
    )
    bare = not columns.upper and not sheet.is_cases and all(is_bare(label) for _, label in used)
    advice = (
        f"The column {columns.lower!r} gives only lower edges; to say where each band ends, give "
        f"{sheet.flag('define')} '{columns.scale}_to={quote(columns.lower)} + WIDTH'."
    )
    if bare and sheet.is_population and columns.scale == "period" and any(band.years != 1 for band in known):
        raise SurvdbError(f"A population may stand for its own year, or for all the time until the next. {advice}")
    if sheet.is_population and columns.scale == "period" and columns.upper and columns.upper not in sheet.define:
        _refuse_doubtful_ends(sheet, columns.upper, read)
    notes = [] if columns.upper or sheet.is_cases else [reading_note(columns, known)]
    if None in bands:
        notes.append(f"Rows of unknown {columns.scale} are off any table by {columns.scale}, and count in others.")
    unused = {key[1][0]: band for key, band in read.items() if key not in used and isinstance(band, Band)}
    return Scale(columns, name, bands, advice * bare, unused), {"sql": lookup, "name": name, **sides}, notes


def _refuse_doubtful_ends(sheet: Sheet, upper: str, read: Mapping[tuple[str | None, Label], Band | NoBand]) -> None:
    """2015 to 2019 is four years or five, and only a period that follows it can say which."""
    bands = {band for band in read.values() if isinstance(band, Band) and band.years}
    starts = {band.lower for band in bands}
    in_years = all(isinstance(band.upper, float) and band.upper % 1 == 0 for band in bands)
    is_one_year = [band.years for band in bands] == [1]
    if bands and in_years and not is_one_year and not any(band.upper in starts for band in bands):
        define = sheet.flag("define")
        raise SurvdbError(
            f"Person-years depend on whether a period includes the year in {upper!r}, and no other period shows that. "
            f"If it does, give {define} '{upper}={quote(upper)} + 1'; if not, {define} '{upper}={quote(upper)}'."
        )


def _widths(periods: Scale) -> list[float]:
    widths = [band.years for band in periods.bands if band and band.years]
    if len(widths) < len(periods.bands):
        raise SurvdbError(
            "A population becomes person-years by the length of its period, and one period is open or unknown. "
            "Give it an end, or leave it out with --where."
        )
    return widths
