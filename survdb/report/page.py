"""Fills in the page's template."""

import base64
import datetime
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from survdb.analyses.explaining import methods_paragraph
from survdb.errors import counted
from survdb.output.wording import file_name
from survdb.report.changes import Changes, changes_of
from survdb.report.downloads import Download, download_of
from survdb.report.grid import Grid, grid_of
from survdb.report.headlines import headlines
from survdb.report.pictures import Picture, picture_of
from survdb.report.published import Published
from survdb.store.reader import Store

_MOST_ROWS = 500


@dataclass(frozen=True)
class _Section:
    source: Published
    picture: Picture | None
    grid: Grid
    download: Download | None
    changes: Changes
    methods: str


def render(store: Store, published: Sequence[Published], title: str, alerts: Sequence[str]) -> str:
    sections = [
        _Section(
            each,
            picture_of(each),
            grid_of(each.table, each.metadata, _MOST_ROWS),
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
        inputs=_inputs(published),
        style=Markup(_asset("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("survdb.report") / "templates" / name).read_text("utf-8")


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
