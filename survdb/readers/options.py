"""The options that settle how a file is read."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from survdb.common.names import Names, Pairs, as_list, as_pairs
from survdb.errors import SurvdbError, one_of
from survdb.readers.dates.parsing import DateRules, Origin, date_rules

_SEPARATORS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_DECIMALS = {".": ".", ",": ",", "point": ".", "comma": ","}


class ReadOptions(TypedDict, total=False):
    date_format: str | None
    date_origin: Origin | None
    date_parts: Pairs
    partial_dates: str | None
    latest_year: int | None
    time_zone: str | None
    missing: Names
    decimal: str | None
    separator: str | None
    encoding: str | None
    header_row: int | None
    names: Names
    widths: str | Sequence[int] | None
    sheet: str | int | None
    table: str | None
    query: str | None
    engine: str | None
    spark_remote: str | None


@dataclass(frozen=True)
class Settings:
    """ReadOptions, checked."""

    dates: DateRules
    date_parts: dict[str, str]
    time_zone: str | None
    missing: tuple[str, ...]
    decimal: str | None
    separator: str | None
    encoding: str | None
    header_row: int | None
    names: tuple[str, ...]
    widths: tuple[int, ...]
    sheet: str | None
    table: str | None
    query: str | None


def checked(options: ReadOptions) -> Settings:
    decimal, header_row, sheet = options.get("decimal"), options.get("header_row"), options.get("sheet")
    if header_row is not None and header_row < 1:
        raise SurvdbError(f"--header-row cannot be {header_row}. Lines count from 1.")
    if options.get("table") and options.get("query"):
        raise SurvdbError("--table and --query both say what to read. Give one of them.")
    date_parts = as_pairs(options.get("date_parts"), "--date-parts", "NAME=YEAR,MONTH,DAY")
    return Settings(
        dates=date_rules(
            options.get("date_format"),
            options.get("date_origin"),
            options.get("partial_dates"),
            options.get("latest_year"),
        ),
        date_parts={name: ",".join(as_list(parts)) for name, parts in date_parts.items()},
        time_zone=options.get("time_zone"),
        missing=tuple(word.strip() for text in as_list(options.get("missing")) for word in text.split(",")),
        decimal=decimal and _DECIMALS[one_of("--decimal", decimal, tuple(_DECIMALS))],
        separator=_separator(options.get("separator")),
        encoding=_encoding(options.get("encoding")),
        header_row=header_row,
        names=tuple(name.strip() for text in as_list(options.get("names")) for name in text.split(",")),
        widths=_widths(options.get("widths")),
        sheet=None if sheet is None else str(sheet),
        table=options.get("table"),
        query=options.get("query"),
    )


def separator_name(separator: str) -> str:
    return next((name for name, each in _SEPARATORS.items() if each == separator), separator)


def _separator(given: str | None) -> str | None:
    if given is None:
        return None
    separator = _SEPARATORS.get(given.lower(), given)
    if len(separator) != 1 or separator in '"\r\n\0' or separator.isalnum():
        raise SurvdbError(f"--separator cannot be {given!r}. Give one character, or tab or space.")
    return separator


def _widths(given: str | Sequence[int] | None) -> tuple[int, ...]:
    texts = [text.strip() for each in as_list(given) for text in each.split(",")]  # type: ignore[arg-type]
    if not all(text.isdecimal() and 0 < int(text) < 10**6 for text in texts):
        raise SurvdbError(f"--widths cannot be {given!r}. Give the number of characters in each field, as in 5,1,10.")
    return tuple(map(int, texts))


def _encoding(given: str | None) -> str | None:
    if given is None:
        return None
    try:
        "a".encode(given)
        return codecs.lookup(given).name
    except (LookupError, ValueError):
        raise SurvdbError(f"--encoding cannot be {given!r}. Give a name such as utf-8, cp1252 or latin2.") from None
