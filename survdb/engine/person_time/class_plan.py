"""The fast path: reduce people to sums by path class, then expand the sums to cells."""

import contextlib
import datetime

from survdb.database.templates import step
from survdb.engine.person_time import dates
from survdb.engine.person_time.paths import Paths
from survdb.engine.person_time.scales import Grid
from survdb.engine.preload import preloading

# Nearly every register lies within these. One that does not is scanned again, with a calendar of its own.
_USUAL_FIRST, _USUAL_LAST = datetime.date(1860, 1, 1), datetime.date(2039, 12, 31)

_SAMPLE_SIZE = 30_000
_FEW_SEGMENTS = 1_500_000
# What a segment of a class costs to expand, in pieces of the row-by-row split.
_SEGMENT_COST = 4
# Grouping by both ends of a spell pays with so many rows, while the groups still fit the processor's cache.
_MANY_ROWS, _FEW_KEYS, _FEW_STRATA = 2_000_000, 10_000_000, 3


def usual_paths(grid: Grid) -> Paths:
    return _with_lookups(Paths(grid, _USUAL_FIRST, _USUAL_LAST))


def is_worthwhile(paths: Paths, rows: int) -> bool:
    """Whether the classes are so much fewer than the people that this plan beats the row split."""
    if not paths.fits:
        return False
    if len(paths.origins) <= 1 and paths.most_paths * paths.segments <= min(_FEW_SEGMENTS, rows * 20):
        return True
    grid = paths.grid
    classified = paths.classify_sql(f"{grid.spells.sql}LIMIT {_SAMPLE_SIZE}")
    sample = step("person_time/sample_classes", **grid.placeholders, classified=classified)
    sampled, classes, seen_once, seen_twice, pieces = grid.spells.db.rows(sample)[0]
    if not sampled:
        return False
    # Chao's estimate of the classes that the sample missed.
    unseen = seen_once * (seen_once - 1) / (2 * (seen_twice + 1))
    classes += min(unseen, (rows - sampled) * seen_once / sampled)
    return bool(classes * paths.segments * _SEGMENT_COST < rows * pieces / sampled * 2)


def make_cells(paths: Paths, rows: int) -> int:
    """Fill the table `cells`, and return the number of spells in it."""
    grid = paths.grid
    spells, db = grid.spells, grid.spells.db
    count = _reduce(paths, rows)
    if spells.clock.dated and count + spells.merged_rows != rows:
        times = [{"name": origin} for origin in ["entry", *paths.origins]]
        spells.study.extract.aggregate("date_span", step("person_time/date_span", spells=spells.sql, times=times))
        expected, earliest, latest = db.rows("FROM date_span")[0]
        if expected != count:
            paths = _with_lookups(Paths(grid, earliest, latest))
            count = _reduce(paths, rows)

    values = _placeholders(paths)
    db.store("segments", step("person_time/segments", **values))
    db.store("cells", step("person_time/cells", **values, parts=step("person_time/expand", **values)))
    totals = "sum(exit_times) FILTER (exit_key IS NOT NULL) - sum(entry_times) FILTER (entry_key IS NOT NULL)"
    lived, lowest, tabulated = db.rows(f"SELECT (SELECT {totals} FROM reduced), min(ticks), sum(ticks) FROM cells")[0]
    if (lived or 0) * grid.ticks_per_unit != (tabulated or 0) or (lowest or 0) < 0:
        raise AssertionError("The cells do not add up to the input. This is a fault in survdb: please report it.")
    db.run("DROP TABLE reduced; DROP TABLE segments")
    return count


def _with_lookups(paths: Paths) -> Paths:
    for table, sql in paths.lookups.tables().items() if paths.fits else ():
        paths.grid.spells.db.store(table, sql)
    return paths


def _reduce(paths: Paths, rows: int) -> int:
    spells = paths.grid.spells
    values = _placeholders(paths) | _sum_types(paths, rows)
    values |= {"origins": paths.summed_origins, "from_entry": "entry" in paths.origins}
    values |= {"paired": _has_few_pairs(paths, rows), "segment_pairs": paths.segments**2}
    sql = step("person_time/reduce", **values, classified=paths.classify_sql(spells.sql))
    extract = spells.study.extract
    with preloading() if extract.is_local and rows >= _MANY_ROWS else contextlib.nullcontext():
        extract.aggregate("reduced", sql, lookups=list(paths.lookups.tables()))
    return int(spells.db.value("SELECT coalesce(sum(n), 0) FROM reduced WHERE entry_key IS NOT NULL"))


def _has_few_pairs(paths: Paths, rows: int) -> bool:
    """Whether one group should hold both ends of a spell, which halves the grouping but makes more groups."""
    # On a clock that starts at entry, the class all but settles the first segment.
    if "entry" in paths.origins or not paths.origins:
        return True
    spells = paths.grid.spells
    if rows < _MANY_ROWS or paths.most_keys > _FEW_KEYS or not spells.study.extract.is_local:
        return False
    if not spells.strata:
        return not spells.cause
    if spells.cause or len(spells.strata) > 1:
        return False
    strata = spells.db.value(f"SELECT count(DISTINCT stratum_1) FROM ({spells.sql}LIMIT {_SAMPLE_SIZE})")
    # One value says only that the rows may be sorted by it.
    return bool(2 <= strata <= _FEW_STRATA)


def _sum_types(paths: Paths, rows: int) -> dict[str, object]:
    spells = paths.grid.spells
    if not spells.study.extract.is_local:
        # Spark sums integers in 64 bits, which fine ticks would overflow.
        kind = "BIGINT" if spells.clock.dated else "DECIMAL(28, 0)"
        return {"summed": kind, "total": kind}
    if not spells.clock.dated:
        return {"summed": "BIGINT", "total": "HUGEINT"}
    # Doubles add whole numbers exactly, in any order, below 2**53. DuckDB's 128-bit sums are slower.
    farthest = max(abs(dates.day_number(day)) for day in (paths.lookups.first, paths.lookups.last))
    return {"summed": "DOUBLE" if rows * farthest < 2**53 else "INTEGER", "total": "BIGINT"}


def _placeholders(paths: Paths) -> dict[str, object]:
    grid = paths.grid
    scales, place = [], 1
    for axis in grid.axes:
        months, ticks = axis.wait("k")
        origin_sum = f"from_{axis.origin}" if axis.origin else "0"
        details = {"months": months, "ticks": ticks, "count": len(axis.break_offsets), "origin_sum": origin_sum}
        scales.append(axis.placeholders | details | {"place": place})
        place *= len(axis.break_offsets) + 1
    return grid.placeholders | {
        "scales": scales,
        "origins": [{"name": f"from_{origin}"} for origin in paths.origins],
        "segments": paths.segments,
        "calendar": any(axis.months for axis in grid.axes),
        "wide": "BIGINT" if grid.ticks_per_year < 10_000 else "HUGEINT",
    }
