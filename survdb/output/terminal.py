"""A table for a screen: limits beside their estimate, and nothing wider than the screen."""

import html
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from survdb.common.metadata import TableMetadata
from survdb.errors import printable
from survdb.output.text import Column, decimals_for, number_text, readable_columns

_GAP = "  "
_NARROWEST_LABEL = 8
_MOST_EXTRA_DECIMALS = 3


@dataclass(frozen=True)
class Screen:
    """Which columns of a table to show."""

    keys: Sequence[str]
    # The columns to show as far as there is room, most important first. With none, every column is shown.
    main: Sequence[str] = ()
    # If the user chose some, just these are shown, whatever their width.
    chosen: Sequence[str] | None = None


def as_text(
    table: pa.Table, metadata: TableMetadata, screen: Screen, *, width: int, most_rows: int
) -> tuple[str, list[str]]:
    """The text, and the names of the columns that it has no room for. Long tables show their two ends."""
    shown, half = _ends(_without_blank_text(table, screen), most_rows)
    keys, measures = _arranged(shown, metadata, screen)
    keys = _shortened(keys, width - _width(measures[:1]) - len(_GAP))
    blocks = _in_blocks(keys, measures, width)
    left_out: list[str] = []
    if screen.main and screen.chosen is None:
        left_out = [column.name for block in blocks[1:] for column in block]
        blocks = blocks[:1]
    texts = []
    for block in blocks:
        lines = [_GAP.join(cells).rstrip() for cells in zip(*map(_padded, [*keys, *block]), strict=True)]
        if half:
            lines.insert(2 + half, f"… {len(table) - len(shown):,} more rows …")
        texts.append("\n".join(lines))
    return "\n\n".join(texts), left_out


def as_html(table: pa.Table, metadata: TableMetadata, screen: Screen, *, most_rows: int) -> str:
    shown, half = _ends(_without_blank_text(table, screen), most_rows)
    columns = [column for part in _arranged(shown, metadata, screen) for column in part]

    def cell(tag: str, column: Column, text: str) -> str:
        style = f"text-align: {'right' if column.numeric else 'left'}; white-space: nowrap"
        return f'<{tag} style="{style}">{html.escape(text.strip())}</{tag}>'

    head = "".join(cell("th", column, column.heading) for column in columns)
    rows = ["".join(cell("td", column, column.texts[row]) for column in columns) for row in range(len(shown))]
    if half:
        rows.insert(half, f'<td colspan="{len(columns)}">… {len(table) - len(shown):,} more rows …</td>')
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"


def _without_blank_text(table: pa.Table, screen: Screen) -> pa.Table:
    """A column of remarks, such as why a stratum has no estimate, takes no room when there are none."""
    if not screen.main or screen.chosen is not None:
        return table
    texts = [field.name for field in table.schema if pa.types.is_string(field.type) and field.name not in screen.keys]
    return table.drop_columns([name for name in texts if table[name].null_count == len(table)])


def _arranged(table: pa.Table, metadata: TableMetadata, screen: Screen) -> tuple[list[Column], list[Column]]:
    """The keys, and then the other columns in the order of their importance."""
    columns = {column.name: _printable(column) for column in readable_columns(table, metadata)}
    keys = [columns.pop(name) for name in list(columns) if name in screen.keys]
    if not screen.main and screen.chosen is None:
        return keys, list(columns.values())
    if metadata.has_totals:
        keys = [column for column in keys if column.name != "is_total"]
    for name in list(columns):
        limits = [f"{name}_lower", f"{name}_upper"]
        if {name, *limits} <= columns.keys() and not set(limits) & set(screen.chosen or ()):
            columns[name] = _with_limits(table, name, metadata.level)
            del columns[limits[0]], columns[limits[1]]
    if screen.chosen is not None:
        return keys, [columns[name] for name in screen.chosen if name in columns]
    flags = [name for name in columns if pa.types.is_boolean(table[name].type)]
    for name in flags:
        columns[name] = replace(columns[name], texts=["yes" if flag else "" for flag in table[name].to_pylist()])
    main = [name for name in screen.main if name in columns]
    # A row that is suppressed or unreliable must say so, however narrow the screen.
    raised = [name for name in flags if any(columns[name].texts)]
    # A column that is empty throughout must not take the room of one that says something.
    others = sorted([*main, *columns], key=lambda name: not any(columns[name].texts))
    return keys, [columns[name] for name in dict.fromkeys([*main[:1], *raised, *others])]


def _with_limits(table: pa.Table, name: str, level: float | None) -> Column:
    """Such as 1.56 (1.55–1.57): three or so digits, or more where that would not tell the limits apart."""
    values, lowers, uppers = (table[name + side].to_pylist() for side in ("", "_lower", "_upper"))
    pairs = [(lower, upper) for lower, upper in zip(lowers, uppers, strict=True) if None not in (lower, upper)]
    fewest = max((decimals_for(values) or decimals_for([*lowers, *uppers])) - 1, 0)
    for decimals in range(fewest, fewest + _MOST_EXTRA_DECIMALS + 1):
        if all(number_text(low, decimals) != number_text(high, decimals) for low, high in pairs if low != high):
            break
    # A dash would read as a minus sign.
    between = " to " if any(lower is not None and lower < 0 for lower in lowers) else "–"
    intervals = [
        f"({number_text(lower, decimals) or '…'}{between}{number_text(upper, decimals) or '…'})"
        if (lower, upper) != (None, None)
        else ""
        for lower, upper in zip(lowers, uppers, strict=True)
    ]
    if not any(intervals):
        return Column(name, name, [number_text(value, decimals) for value in values], numeric=True)
    widest = max(map(len, intervals))
    texts = [f"{number_text(value, decimals)} {each:<{widest}}" for value, each in zip(values, intervals, strict=True)]
    return Column(name, f"{name} ({(level or 0.95) * 100:g}% CI)", texts, numeric=True)


def _printable(column: Column) -> Column:
    return replace(column, heading=printable(column.heading), texts=list(map(printable, column.texts)))


def _width(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * max(len(columns) - 1, 0)


def _shortened(keys: list[Column], room: int) -> list[Column]:
    """Long labels lose their middle until the keys fit, but never so that two of them read alike."""
    keys = list(keys)
    shortest: set[int] = set()
    while _width(keys) > room and len(shortest) < len(keys):
        at = max((k for k in range(len(keys)) if k not in shortest), key=lambda k: keys[k].width)
        shortest.add(at)
        column = keys[at]
        for most in range(max(column.width - (_width(keys) - room), _NARROWEST_LABEL), column.width):
            texts = [_cut(text, most) for text in column.texts]
            if len(set(texts)) == len(set(column.texts)) and not any(map(str.isdigit, _lost(column.texts, most))):
                keys[at] = replace(column, heading=_cut(column.heading, most), texts=texts)
                break
    return keys


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def _lost(texts: Sequence[str], most: int) -> str:
    """The characters that cutting would remove. Digits must not be among them: they may be those of a band."""
    return "".join(text[most // 2 : len(text) - (most - 1) // 2] for text in set(texts) if len(text) > most)


def _in_blocks(keys: Sequence[Column], measures: Sequence[Column], width: int) -> list[list[Column]]:
    """The measures in turn, as many to a block as fit beside the keys, and at least one."""
    blocks: list[list[Column]] = [[]]
    for column in measures:
        if blocks[-1] and _width([*keys, *blocks[-1], column]) > width:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _padded(column: Column) -> list[str]:
    width = column.width
    texts = (column.heading, "─" * width, *column.texts)
    return [text.rjust(width) if column.numeric else text.ljust(width) for text in texts]


def _ends(table: pa.Table, most_rows: int) -> tuple[pa.Table, int]:
    if len(table) <= most_rows:
        return table, 0
    half = most_rows // 2
    return pa.concat_tables([table.slice(0, half), table.slice(len(table) - half)]), half
