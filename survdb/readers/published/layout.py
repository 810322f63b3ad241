"""Turns a table as it was published into a long one: a row for each cell, and a column for each kind of label.

             Male         Female                    age   sex     period  value
    age      2019  2020   2019  2020       -->      0-39  Male    2019    5
    0-39     5     7      3     4                   0-39  Male    2020    7 ...

The columns of labels on the left are the stub, and each row of headings is a level. Published tables hold aggregates,
so their rows are looked at in Python.
"""

import datetime
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from survdb.common.metadata import Setting
from survdb.common.names import match_column
from survdb.database.connection import Database
from survdb.database.templates import literal, quote, step
from survdb.errors import SurvdbError, advice, counted, listing, warning
from survdb.readers.published import conventions
from survdb.readers.published.conventions import bare_label, kind_of_labels, matches
from survdb.readers.scan import Grid, Part, check_distinct, copy_to_parquet, exact_paths, scratch_file, write_records
from survdb.readers.text.dialect import LONGEST_LINE
from survdb.readers.text.headers_and_footers import (
    column_names,
    count_remarks,
    filled,
    is_rule,
    is_units,
    remarks_note,
    units_note,
)

VALUE = "value"
MOST_CELLS = 20_000_000

_MOST_LEVELS = 4
_MOST_TITLE_ROWS = 100
_FIGURE = rf"[-+−]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?({conventions.FLAG})?|[-–.]|na|n/a"
# By the option that names a table and an option of the input, its counterpart and what starts the value.
_OPTIONS_BESIDE = {
    ("--population-file", "--across"): ("--across", ""),
    ("--population-file", "--define"): ("--population-define", ""),
    ("--population-file", "--where"): ("--population-where", ""),
    ("--reference-rates", "--across"): ("--reference-column", "across="),
}

Row = list[str]


@dataclass(frozen=True)
class Request:
    """What the caller knows of a table: see Extract.as_table."""

    figures: Sequence[str] = ()
    across: Sequence[str] = ()
    mentioned: str = ""
    beside: str = ""
    latest_year: int | None = None

    def advice(self, lead: str, option: str, *values: str) -> str:
        """A sentence that suggests an option as it is spelled for this table. Empty if the table has no such option."""
        spelled = _OPTIONS_BESIDE.get((self.beside, option)) if self.beside else (option, "")
        return f" {lead}:" + "".join(advice(spelled[0], spelled[1] + each) for each in values) if spelled else ""

    def mentions(self, column: str) -> bool:
        return re.search(rf"(?<!\w){re.escape(column)}(?!\w)", self.mentioned, re.IGNORECASE) is not None

    def has_figures(self, headings: Iterable[str]) -> bool:
        """Whether the user takes one of these for a column of figures: by its name, or in SQL such as Male + "2020"."""
        sql = re.sub(r"'[^']*'", "", self.mentioned)
        in_sql = {(quoted or word).casefold() for quoted, word in re.findall(r'"([^"]*)"|\b([^\W\d]\w*)', sql)}
        return any(
            match_column(heading, self.figures) or (heading.casefold() in in_sql and _is_label(heading))
            for heading in headings
        )


def as_long(db: Database, part: Part, grid: Grid, request: Request) -> Part:
    """The part as a long table, which is the part itself if nothing in its layout needs changing."""
    head = [column_names(row) for row in grid.head]
    if levels := _heading_rows(head, grid.header, request):
        return _from_wide(db, part, grid, levels, request)
    names = head[grid.header]
    figures = [name for name in names if match_column(name, request.figures)]
    if len(figures) == 1:
        scaled = _scale_warnings(head[: grid.header], part.name, request, figures[0], figures[0])
        part.notes = tuple(dict.fromkeys([*part.notes, *scaled]))
    stub = next((k for k, name in enumerate(names) if request.has_figures([name])), 0)
    may_lack_labels = stub > 1 and any(filled(row[:stub]) and not row[0] for row in head[grid.header + 2 :])
    if not (may_lack_labels or part.total_line is not None) or not grid.is_regular:
        return part
    rows, notes = _body(part, grid, grid.header + 1, len(names))
    # The word Total makes its column text. SQL that takes the column for numbers gets the table without that line.
    is_in_the_way = request.mentions(part.total_line or "") and not request.mentions("total") and "" in rows[max(rows)]
    if may_lack_labels and not _are_distinct(rows.values(), stub) and _fill_down(list(rows.values()), stub):
        notes.append(Setting(f"In {part.name}, a label that is written once was taken to hold for the rows below it."))
    elif part.total_line is None or is_in_the_way:
        return part
    return long_part(db, part, rows, {k: name for k, name in enumerate(names) if name}, {}, notes)


def long_part(
    db: Database,
    part: Part,
    rows: dict[int, Row],
    kept: dict[int, str],
    spread: dict[str, list[str]],
    notes: Sequence[str],
) -> Part:
    """`rows` are by their numbers. `kept` names some of their fields, and `spread` has SQL for each cell of a row."""
    check_distinct([*kept.values(), *spread], part.name)
    width = max(map(len, rows.values()), default=max(kept, default=0) + 1)
    records = write_records(db, ([str(number), *row] for number, row in rows.items()))
    sql = step(
        "readers/long_table",
        path=exact_paths([records]),
        fields="{row_number: 'VARCHAR', " + ", ".join(f"field_{k}: 'VARCHAR'" for k in range(width)) + "}",
        kept=[{"field": f"field_{k}", "name": quote(name)} for k, name in kept.items()],
        spread=[{"items": f"[{', '.join(items)}]", "name": quote(name)} for name, items in spread.items()],
        longest=LONGEST_LINE,
    )
    db.run(copy_to_parquet(sql, target := scratch_file(db, ".parquet")))
    records.unlink()
    long = Part(part.name, target, dict(part.facts), (*kept.values(), *spread), is_text=True)
    long.notes, long.partitions, long.decimal_hints = (*part.notes, *notes), part.partitions, part.decimal_hints
    long.value_column = VALUE if VALUE in spread else None
    return long


def _is_label(heading: str) -> bool:
    return any(matches(pattern, bare_label(heading)) for pattern in conventions.LABELS.values())


def _is_figure(cell: str) -> bool:
    return matches(f"{_FIGURE}|{conventions.SUPPRESSED}|{conventions.NOT_AVAILABLE}", cell)


def _heading_rows(head: Sequence[Row], header: int, request: Request) -> range | None:
    """The positions of a wide table's rows of headings; None for a long table."""

    def is_spanning(k: int) -> bool:
        """Whether the row has several labels, of which some stand above more than one column."""
        labels = _carried_right(head[k], len(head[k + 1]))[1:]
        return 1 < len(set(labels) - {""}) < len([label for label in labels if label])

    def repeats(k: int) -> bool:
        labels = [label for label in head[k][1:] if label]
        return 1 < len(set(labels)) < len(labels)

    def is_pair(k: int) -> bool:
        is_headings = 0 <= k < len(head) - 2 and (
            kind_of_labels(head[k + 1][1:]) or not any(map(_is_figure, head[k + 1]))
        )
        return bool(is_headings) and is_spanning(k) and repeats(k + 1)

    def heads_the_table(k: int) -> bool:
        """Whether a row of years or ages is no title, and no record below a header of words."""
        if k <= header:
            return k == header or filled(head[k]) * 2 > len(head[header]) or is_pair(k) or is_pair(k - 1)
        if k < header + _MOST_LEVELS and (is_pair(k) or is_pair(k - 1)):
            return True
        # A title with a comma in it passes for a header, but does not reach across the table.
        reach = [max((n for n, cell in enumerate(head[each]) if cell), default=0) for each in (header, k)]
        is_first = not any(filled(row) * 2 > len(head[k]) and any(map(_is_figure, row[1:])) for row in head[header:k])
        return is_first and not _is_figure(head[k][0]) and reach[0] < reach[1] - (k == header + 1)

    known = (
        k
        for k, row in enumerate(head[:_MOST_TITLE_ROWS])
        if kind_of_labels(row, least=1 if k == header else 2) and heads_the_table(k)
    )
    first = last = next(known, header if request.across else -1)
    if first < 0:
        return None
    while is_pair(first - 1):
        first -= 1
    while is_pair(last):
        last += 1
    if first == last and request.has_figures(head[first] + head[header]):
        return None
    is_known = any(kind_of_labels(row, least=1) for row in head[first : last + 1])
    has_them = all(_column_for(name, head[last]) for name in request.across)
    return range(first, last + 1) if is_known or not has_them else None


def _column_for(name: str, headings: Sequence[str]) -> bool:
    pattern = conventions.KEY_HEADINGS.get(name.casefold(), re.escape(name))
    return any(matches(pattern, heading) for heading in headings)


def _carried_right(row: Row, width: int) -> Row:
    cells = row + [""] * (width - len(row))
    for k in range(1, len(cells)):
        cells[k] = cells[k] or cells[k - 1]
    return cells


def _body(part: Part, grid: Grid, start: int, width: int) -> tuple[dict[int, Row], list[str]]:
    """The rows below the headings and above any remarks, by their numbers, and a note on those remarks."""
    most = MOST_CELLS // width
    rows = [[cell.strip() for cell in row] for row in itertools.islice(grid.rows(), start, start + most + 1)]
    if len(rows) > most:
        raise SurvdbError(f"{part.name} has more than the limit of {MOST_CELLS:,} cells. Download a part of it.")
    end = len(rows) - count_remarks(rows, rows[:200], width)
    body = {number: row for number, row in enumerate(rows[:end], 1) if filled(row) and not is_rule(row)}
    for number, row in body.items():
        # Only a heading within the table, which has one field, may be short.
        is_short = len(row) < width and (filled(row) > 1 or number == end)
        if is_short or filled(row[width:]):
            raise SurvdbError(
                f"Row {number:,} of {part.name} has {counted(len(row), 'field')}, but its headings have {width}. "
                + ("The file may be cut short." if is_short else "Put quotes around values that hold the separator.")
            )
        row[:] = row[:width] + [""] * (width - len(row))
    if not body:
        raise SurvdbError(f"{part.name} has headings but no rows. Check the export that made it.")
    return body, list(remarks_note(sum(bool(filled(row)) for row in rows[end:]), part.name))


def _are_distinct(rows: Iterable[Row], stub: int) -> bool:
    keys = [tuple(row[:stub]) for row in rows if filled(row[stub:])]
    return len(set(keys)) == len(keys)


def _fill_down(rows: Sequence[Row], stub: int) -> bool:
    """Gives each row the labels that it lacks on its left, if that leaves no two rows with the same labels."""
    whole = [list(row) for row in rows]
    blanks = [next((k for k, cell in enumerate(row[:stub]) if cell), 0) for row in rows]
    for (above, row), blank in zip(itertools.pairwise(whole), blanks[1:], strict=True):
        row[:blank] = above[:blank]
    # Where a label is written in two rows running, a blank one below it is missing.
    is_repeated = (
        row[k] and row[: k + 1] == above[: k + 1] for above, row in itertools.pairwise(rows) for k in range(max(blanks))
    )
    if any(is_repeated) or not _are_distinct(whole, stub):
        return False
    for row, each in zip(rows, whole, strict=True):
        row[:] = each
    return True


def _from_wide(db: Database, part: Part, grid: Grid, at: range, request: Request) -> Part:
    head = [column_names(row) for row in grid.head]
    levels, below = head[at.start : at.stop], head[at.stop : at.stop + 20]
    # R writes no heading above the names of the rows.
    if below and all(len(row) == len(levels[-1]) + 1 and row[-1] for row in below if filled(row)):
        levels = [["", *level] for level in levels]
    width = max(k for level in levels for k, cell in enumerate(level, 1) if cell)
    rows, notes = _body(part, grid, at.stop, width)
    rows = {number: row for number, row in rows.items() if column_names(row) != levels[-1][:width]}
    if 1 in rows and is_units(rows[1], list(rows.values())[1:]):
        del rows[1]
        notes.append(units_note(part.name))
    levels = [(level + [""] * width)[:width] for level in levels]
    stub = _stub_width(levels, list(rows.values()))
    headings = [next((level[k] for level in reversed(levels) if level[k]), "") for k in range(width)]
    first = rows.get(1, [])
    if filled(first[:stub]) == stub and not filled(first[stub:]) and (len(levels) > 1 or not filled(headings[:stub])):
        is_names = any(matches(pattern, name) for pattern in conventions.KEY_HEADINGS.values() for name in first)
        headings[:stub] = rows.pop(1)[:stub] if is_names else headings[:stub]

    cells = [k for k in range(stub, width) if headings[k] and _holds_figures(rows.values(), k, levels)]
    if len(cells) < (1 if kind_of_labels(headings, least=1) else 2):
        raise SurvdbError(f"--across: {part.name} has no columns of figures side by side. Leave the option out.")
    _fill_down(list(rows.values()), stub)
    rows, has_sections = _without_heading_rows(rows, stub, cells)
    others = [k for k in range(width + has_sections) if k not in cells and any(row[k] for row in rows.values())]
    # The corner of a table may say what the headings are, as Year does in Year, 2019, 2020, and not what is below it.
    kind, corner = kind_of_labels(levels[-1][stub:], least=1), [row[stub - 1] for row in rows.values()]
    if stub and kind and _column_for(kind, [headings[stub - 1]]) and not _holds_labels_of(kind, corner):
        headings[stub - 1] = ""
    kept = _stub_names([*headings, ""], others, list(rows.values()))

    labels = [[bare_label(_carried_right(level[stub:], 0)[k - stub]) for k in cells] for level in levels[:-1]]
    labels.append([bare_label(levels[-1][k] or headings[k]) for k in cells])
    columns = list(zip(*labels, strict=True))
    if len(set(columns)) < len(columns) or not all(map(all, columns)):
        raise SurvdbError(
            f"Some columns of {part.name} have the same headings, or lack one. Write each upper heading above the "
            "first of its columns."
        )
    spread = _spread(labels, cells, list(kept.values()), part.name, request, notes)
    # A --define of the input reaches the population file too, so it must leave that file's values alone.
    notes += _scale_warnings(head[: at.start], part.name, request, VALUE, VALUE if request.beside else "events")
    long = long_part(db, part, rows, kept, spread, notes)
    long.facts.pop("header", None)
    long.facts["layout"] = "wide, read as long"
    return long


def _scale_warnings(titles: Sequence[Row], name: str, request: Request, column: str, defined: str) -> list[str]:
    """For a title that says "in thousands". The advice multiplies `column` into the column `defined`."""
    scaled = re.search(conventions.SCALED_TITLE, " ".join(cell for row in titles for cell in row), re.IGNORECASE)
    if not scaled or request.mentions(column) or request.beside == "--standard":
        return []
    factor = 1_000_000 if "million" in scaled[0].lower() else 1000
    text = f"The title of {name} says {scaled[0]!r}, and its figures were read as they stand."
    sql = column if column == VALUE else quote(column)
    return [warning(text + request.advice("To multiply them", "--define", f"{defined}={sql} * {factor}"))]


def _holds_labels_of(kind: str, cells: Iterable[str]) -> bool:
    return any(matches(conventions.LABELS[kind], bare_label(cell)) for cell in cells)


def _holds_figures(rows: Iterable[Row], k: int, levels: Sequence[Row]) -> bool:
    """A few stray words do not make a column one of labels, nor does any number of them below a year."""
    cells = list(itertools.islice((row[k] for row in rows if row[k]), 200))
    return _is_label(levels[-1][k]) or sum(map(_is_figure, cells)) * 2 > len(cells)


def _stub_width(levels: Sequence[Row], rows: Sequence[Row]) -> int:
    """The stub ends after the last column of labels that stands before the figures, and tells the rows apart."""
    kind, width = kind_of_labels(levels[-1], least=1), len(levels[-1])
    known = (
        k for k, heading in enumerate(levels[-1]) if kind and matches(conventions.LABELS[kind], bare_label(heading))
    )
    most = next(known, width - 2)
    if len(levels) > 1:
        return max(next((k for k, cell in enumerate(levels[0]) if k and cell and k <= most), most), 1)
    named = "|".join([conventions.NO_HEADING, *conventions.KEY_HEADINGS.values()])
    labels = [k for k in range(most) if matches(named, levels[0][k]) or not _holds_figures(rows, k, levels)]
    least = max(labels, default=min(most, 1) - 1) + 1
    if any(not row[0] or not filled(row[most:]) for row in rows):
        return least
    return next((stub for stub in range(least, most + 1) if _are_distinct(rows, stub)), least)


def _without_heading_rows(rows: dict[int, Row], stub: int, cells: Sequence[int]) -> tuple[dict[int, Row], bool]:
    """Drops rows that only head others. If their labels are needed to tell the rest apart, they go in a new field."""
    figured = {number: row for number, row in rows.items() if any(row[k] for k in cells)}
    if _are_distinct(figured.values(), stub) or len(figured) == len(rows):
        # A row that has all its labels, and no figures, is one whose figures are missing.
        needed = [k for k in range(stub) if all(row[k] for row in figured.values())]
        start = min(figured, default=0)
        return {n: row for n, row in rows.items() if n >= start and all(row[k] for k in needed)}, False
    section = ""
    for number, row in rows.items():
        section = section if number in figured else " ".join(filter(None, row))
        row.append(section)
    return figured, True


def _stub_names(headings: Sequence[str], fields: Sequence[int], rows: Sequence[Row]) -> dict[int, str]:
    """A column without a heading is named for what it holds."""
    names = {k: headings[k] for k in fields if not matches(conventions.NO_HEADING, headings[k])}
    for k in (k for k in fields if k not in names):
        labels = list(dict.fromkeys(row[k] for row in rows))
        is_numbering = len(fields) > 1 and len(labels) == len(rows) and all(map(str.isdecimal, labels))
        kind = None if is_numbering else kind_of_labels(labels[:500], least=1)
        names[k] = kind if kind and not _column_for(kind, list(names.values())) else f"column_{k + 1}"
    return {k: names[k] for k in fields}


def _spread(
    levels: list[Row], cells: Sequence[int], stub: Sequence[str], name: str, request: Request, notes: list[str]
) -> dict[str, list[str]]:
    """For each new column, SQL for its value in each cell. A level that names the figures, as Deaths, stays across."""
    measures = next((level for level in levels if len(levels) > 1 and request.has_figures(level)), None)
    levels = [level for level in levels if level is not measures]
    fields = {
        (tuple(level[k] for level in levels), measures[k] if measures else VALUE): f"field_{cell}"
        for k, cell in enumerate(cells)
    }
    keys = list(dict.fromkeys(key for key, _ in fields))
    spread = {}
    for k, column in enumerate(_level_names(levels, stub, name, request)):
        labels = [key[k] for key in keys]
        said = f"In {name}, the headings {labels[0]!r} to {labels[-1]!r} were read as {column}"
        if column == "period" and (whole := _with_centuries(labels, request.latest_year)) != labels:
            labels, said = whole, f"{said} {whole[0]} to {whole[-1]}; --latest-year chooses another century"
        notes.append(Setting(f"{said}."))
        spread[column] = [literal(label) for label in labels]
    figures = dict.fromkeys(measures or [VALUE])
    return spread | {each: [fields.get((key, each), "NULL") for key in keys] for each in figures}


def _level_names(levels: Sequence[Row], stub: Sequence[str], name: str, request: Request) -> list[str]:
    """What each level is. The same --across serves two files, so a name that the stub has already is passed over."""
    given = [each for each in request.across if not _column_for(each, stub)]
    kinds = [kind_of_labels(level, least=1) for level in levels]
    for k, level in enumerate(levels):
        if kinds[k] == "age" and all(re.fullmatch(r"\d\d ?[-–] ?\d\d|\D*", label) for label in level):
            # 58-62 may be ages or years, until something else is known to be one of the two.
            has_age, has_period = (_column_for(each, stub) or each in kinds[:k] for each in ("age", "period"))
            kinds[k] = "age" if has_period else "period" if has_age else None
        elif kinds[k] and _column_for(str(kinds[k]), stub):
            kinds[k] = None
    spare = [each for each in given if each not in kinds]
    if spare and len(given) == len(levels) and not {"age", "period", "sex"}.intersection(spare):
        return given
    names = [kind or (spare.pop(0) if spare else "") for kind in kinds]
    if not all(names):
        level = levels[names.index("")]
        examples = ["period", "age"] if kind_of_labels(level) == "age" and not _column_for("age", stub) else ["group"]
        options = [",".join(each or example for each in names) for example in examples]
        text = f"{name} is a wide table, and does not say what its headings {listing(dict.fromkeys(level), 3)} are."
        if len(levels) > 1 and request.beside in ("", "--population-file"):
            # As a stratum, a number and a rate would be added up.
            option = "--population" if request.beside else "--events"
            text += f" If they are different measures, name the one to use, as with:{advice(option, level[0])}\n"
            raise SurvdbError(text + request.advice("If they are groups, name them", "--across", *options).lstrip())
        raise SurvdbError(text + request.advice("Name them", "--across", *options))
    return names


def _with_centuries(labels: Row, latest_year: int | None) -> Row:
    """Periods such as 58-62 in full, as late as they can be without starting after `latest_year` or this year."""
    short = {label: found for label in labels if (found := re.fullmatch(r"(\d\d) ?[-–] ?(\d\d)", label))}
    steps = [(int(later[1]) - int(earlier[1])) % 100 for earlier, later in itertools.pairwise(short.values())]
    is_descending = sum(steps) > 50 * len(steps)
    year, whole = latest_year or datetime.date.today().year, {}
    for label in short if is_descending else reversed(short):
        first, last = map(int, short[label].groups())
        year -= (year - first) % 100
        whole[label] = f"{year}-{year + (last - first) % 100}"
    return [whole.get(label, label) for label in labels]
