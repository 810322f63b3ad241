"""Fills in the page's template."""

import base64
import datetime
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from survdb.analyses.explaining import methods_paragraph
from survdb.common.metadata import Flow
from survdb.errors import SurvdbError, counted
from survdb.output.wording import file_name
from survdb.report.headlines import headlines
from survdb.report.pictures import Picture, pictures_of
from survdb.report.published import Published
from survdb.report.tables import Download, ShownTable, download_of, shown_table
from survdb.result import parts
from survdb.store.reader import Store
from survdb.store.revisions import KINDS

_MOST_CHANGED_ROWS = 100
_DETAILS = tuple(f"_{detail}_{side}" for detail in ("lower", "upper", "se") for side in ("before", "after"))
_MOST_ROWS = 500


@dataclass(frozen=True)
class Changes:
    """What changed in a table since its previous version."""

    before: int | None  # the run that built the previous version
    remark: str = ""
    counts: dict[str, int] = field(default_factory=dict)  # of cells, by kind of revision
    events: tuple[float | None, ...] = ()  # before and after, unless they are withheld
    shown: ShownTable | None = None
    download: Download | None = None


def changes_of(store: Store, published: Published) -> Changes:
    runs = store.versions(published.name)["run_id"]
    if len(runs) < 2:
        return Changes(None, "First version.")
    try:
        cells, metadata = parts(store.revisions(published.name))
    except SurvdbError as error:
        return Changes(runs[-2], error.message)
    counts = {kind: metadata.options[kind] for kind in KINDS}
    old, new = store.provenance(published.name, run=runs[-2]), published.provenance
    remark = "Its definition changed. " * (old["definition"] != new["definition"])
    if published.is_suppressed or old["suppress"]:
        # A cell that is hidden now may have been shown before, and a change may itself be a small count.
        return Changes(
            runs[-2], remark + "The values are withheld, to protect small counts." * bool(len(cells)), counts
        )
    events = old["events"], new["events"]
    if not len(cells):
        return Changes(runs[-2], remark, counts, events)
    brief = cells.select(
        [name for name in cells.column_names if name in metadata.key_columns or not name.endswith(_DETAILS)]
    )
    shown, download = (
        shown_table(brief, metadata, _MOST_CHANGED_ROWS),
        download_of(cells, f"{published.name}_revisions"),
    )
    return Changes(runs[-2], remark, counts, events, shown, download)


@dataclass(frozen=True)
class _Section:
    source: Published
    pictures: list[Picture]
    shown: ShownTable
    download: Download | None
    changes: Changes
    methods: str


def render(store: Store, published: Sequence[Published], title: str, alerts: Sequence[str]) -> str:
    sections = [
        _Section(
            each,
            pictures_of(each),
            shown_table(each.table, each.metadata, _MOST_ROWS),
            download_of(each.table, each.name),
            changes_of(store, each),
            methods_paragraph(each.metadata, each.provenance["survdb_version"]),
        )
        for each in published
    ]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"amount": _amount, "counted": counted, "day": _day}
    script = _asset("page.js")
    return environment.from_string(_asset("page.html")).render(
        title=title,
        alerts=alerts,
        latest=max((each.provenance for each in published), key=lambda version: version["run_id"]),
        headlines=headlines(published),
        sections=sections,
        flows=_flows(published),
        inputs=_inputs(published),
        style=Markup(_asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("survdb.report") / "templates" / name).read_text("utf-8")


def _flows(published: Sequence[Published]) -> list[tuple[Flow, list[Published]]]:
    """Each different flow of people, with the tables that have it. A suppressed table has no accounting, so no flow."""
    found: list[tuple[Flow, list[Published]]] = []
    for each in published:
        if not each.metadata.accounting or not (flow := each.metadata.accounting.flow):
            continue
        for known, tables in found:
            # Tables of the same people may differ in which records they use.
            records = known["records"] | flow["records"]
            if {**known, "records": flow["records"] | known["records"]} == {**flow, "records": records}:
                known["records"] = records
                tables.append(each)
                break
        else:
            found.append((flow.copy(), [each]))
    return found


def _inputs(published: Sequence[Published]) -> list[Mapping[str, Any]]:
    found = {(file["path"], file["sha256"]): file for each in published for file in each.inputs}
    # From the hash of a small file of counts, a few hidden ones could be found by trial.
    secret = {file["path"] for each in published if each.is_suppressed for file in each.inputs}
    return [{**file, "path": file_name(path), "withheld": path in secret} for (path, _), file in found.items()]


def _amount(number: float) -> str:
    """Whole, unless that would show something as nothing."""
    return f"{number:,.0f}" if abs(number) >= 100 or number == round(number) else f"{number:.3g}"


def _day(moment: datetime.datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"
