"""Stores of every format that was ever released must open, and take another run."""

import contextlib
import datetime
import json
import math
from pathlib import Path

import pytest
from alembic.script import ScriptDirectory

from survdb import SurvdbError
from survdb.common.metadata import TableMetadata
from survdb.database.templates import shipped
from survdb.result import parts
from survdb.store.formats import FORMATS, metadata_from_json, metadata_to_json
from tests.store.registry import Registry, postgres_schema

MORTALITY = '[tables.mortality]\ncommand = "rates"\nby = "sex"\nperiod = "2000-01-01+"'


def fixture_of(released):
    return (Path(__file__).parent / "formats" / f"{released}.sql").read_text("utf-8")


def test_the_known_formats_are_the_migrations():
    revisions = ScriptDirectory(str(shipped("migrations"))).walk_revisions()
    assert tuple(each.revision for each in revisions)[::-1] == FORMATS


@pytest.mark.parametrize("released", FORMATS)
def test_a_released_format_opens_and_takes_another_run(registry, released):
    registry.change(fixture_of(released))
    store = registry.store
    assert store.runs()["status"] == ["published", "unchanged", "failed", "published"]
    first = store.table("mortality", run=3)
    assert (first["events"], first.accounting.rows_read) == ([10, 20], 100)
    assert parts(first)[1].edges == {"period": (datetime.date(2000, 1, 1), None)}
    assert store.provenance("mortality")["files"][0]["path"] == "people.csv"

    registry.define(MORTALITY)
    registry.deliver(women=13)
    assert registry.run().run_id == 5
    revised = store.revisions("mortality")
    assert (revised["events_before"], revised["events_after"]) == ([12], [13])
    assert registry.query("SELECT version_num FROM survdb_format") == [(FORMATS[-1],)]


def test_a_description_keeps_dates_and_infinity_and_states_its_format():
    metadata = TableMetadata("curve", options={"start": datetime.date(2020, 2, 29), "at": [1.0, math.inf]})
    text = metadata_to_json(metadata)
    assert metadata_from_json(text) == metadata
    assert metadata_from_json(text.replace('"cause"', '"added_later": 1, "cause"')) == metadata
    with pytest.raises(SurvdbError, match="newer survdb"):
        metadata_from_json(text.replace('"format": 1', '"format": 2'))


def test_the_last_fixture_is_what_a_run_writes_today(registry, tmp_path):
    """New keys in a description's options, its optional `job` and `row_order`, and new wording need no new format."""

    def layout(store):
        columns = (
            "SELECT table_name, column_name, data_type, is_nullable FROM information_schema.columns "
            "WHERE table_schema = current_schema() AND table_name <> 'survdb_mortality_4' "
            "ORDER BY table_name, ordinal_position"
        )
        [(definition, metadata, *totals)] = store.query(
            "SELECT definition, description, command, stored_as, row_count, suppress, rows_read, rows_dropped, "
            "events, person_years FROM survdb_versions WHERE run_id = 1"
        )
        files = store.query("SELECT role, path, bytes FROM survdb_files WHERE run_id = 1")
        return store.query(columns), json.loads(definition), totals, files, json.loads(metadata)

    (tmp_path / "released").mkdir()
    with postgres_schema() if registry.url else contextlib.nullcontext() as url:
        released = Registry(tmp_path / "released", url)
        released.change(fixture_of(FORMATS[-1]))
        *then, described_then = layout(released)
    registry.define(MORTALITY)
    registry.run()
    *now, described_now = layout(registry)
    assert now == then
    del described_now["job"]
    assert described_now.pop("row_order", None) == ([[0, 2]] if registry.url else None)
    # These are what a description without them is read as.
    assert (described_now.pop("same_time"), described_now["accounting"].pop("flow")) == ([], None)
    assert described_then.pop("options").items() <= described_now.pop("options").items()
    assert described_now | {"notes": []} == described_then | {"notes": []}
