"""A data-quality report, for people and for programs."""

import copy
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from survdb.common.atomic import PathLike, check_target, replacing
from survdb.common.metadata import people_lines, record_line
from survdb.common.python_wording import in_python_words
from survdb.engine.row_validator import Check, Failure
from survdb.errors import WARNING_PREFIX, counted, is_warning, listing, printable, warning

REPORT_FORMATS = (".json", ".txt")


class CheckReport:
    """What `Cohort.check` found. Print it, or read it with `to_dict`."""

    def __init__(self, found: Mapping[str, Any]) -> None:
        warnings = [note.removeprefix(WARNING_PREFIX) for note in found["notes"] if is_warning(note)]
        notes = [note for note in found["notes"] if not is_warning(note)]
        self._found = {**found, "notes": notes, "warnings": warnings}

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._found)

    def to_json(self) -> str:
        return json.dumps(self._found, indent=2)

    def write(self, path: PathLike) -> None:
        """Save as .json or .txt. The file is written whole or left untouched."""
        text = self.to_json() if check_target(path, REPORT_FORMATS) == ".json" else report_text(self)
        with replacing(path) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    def __repr__(self) -> str:
        return in_python_words(report_text(self))

    def _lines(self) -> Iterator[str]:
        found = self._found
        if found["input"]:
            yield "Input: " + "; ".join(f"{name} {value}" for name, value in found["input"].items()) + "."
        yield "Rows: " + ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in found["rows"].items()) + "."
        if "events" in found:
            yield f"Events in the usable rows: {found['events']:,}."
        yield from _section("Columns", _column_lines(found["columns"]))
        if found.get("event_codes"):
            meanings = {True: "an event", False: "none", None: "unknown"}
            codes = (
                f"{'empty' if each['code'] is None else repr(each['code'])} is {meanings[each['is_event']]} "
                f"({each['rows']:,})"
                for each in found["event_codes"]
            )
            yield from _section("Event codes", [listing(codes)])
        if "impossible" in found:
            yield from _section("Impossible rows", [_finding_line(each) for each in found["impossible"]])
            yield from _section("Doubtful rows", [_finding_line(each) for each in found["doubtful"]])
            heaps = [
                f"{each['dates']} on {each['day']}: {counted(each['rows'], 'row')}, against about {each['expected']:,}"
                for each in found["heaping"]
            ]
            yield from _section("Heaped dates", heaps)
        for name, records in found.get("records", {}).items():
            yield from _section(
                f"Records of {name}", [record_line(records), *map(_finding_line, records["impossible"])]
            )
        if found.get("flow"):
            yield from _section("People", people_lines(found["flow"]))
        if found["notes"]:
            yield from _section("Notes", [line for note in found["notes"] for line in note.split("\n  ")])
        for text in found["warnings"]:
            yield from ["", *re.split("\n(?=  )", warning(text))]


def report_text(report: CheckReport) -> str:
    """As the command line words it."""
    return "\n".join(map(printable, report._lines()))


def _section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines or ["none"])]


def _column_lines(columns: Sequence[Mapping[str, Any]]) -> list[str]:
    cells = [["column", "role", "read as", "missing", "range"]] + [
        [
            each["name"],
            each["role"] or "",
            each["reading"] or each["type"].lower(),
            f"{each['missing']:,}",
            "" if each["first"] is None else f"{each['first']} to {each['last']}",
        ]
        for each in columns
    ]
    widths = [max(map(len, texts)) for texts in zip(*cells, strict=True)]
    return ["  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip() for row in cells]


def _finding_line(finding: Mapping[str, Any]) -> str:
    first = tuple((each["file"], each["row"]) for each in finding["first"])
    return str(Failure(Check(finding["kind"], "", advice=finding["advice"] or ""), finding["rows"], first))
