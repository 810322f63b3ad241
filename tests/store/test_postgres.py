"""What is peculiar to a store on a server."""

import time
import uuid

import pyarrow as pa
import pytest
import sqlalchemy

from survdb import Store, SurvdbError, query, run_job
from survdb.store.arrow_tables import in_order, slices_of
from survdb.store.backend import StoreBusyError
from tests.store.registry import TABLES, only_postgres, transaction_pooler

pytestmark = only_postgres

BY_AGE_ALONE = '[tables.by_sex]\ncommand = "rates"\nage = "0+"'
BY_GROUP = '[tables.groups]\ncommand = "rates"\nby = "g"\ndefine = {{g = "{}"}}'


def test_an_open_transaction_neither_holds_up_a_run_nor_sees_it(registry):
    registry.define(top="keep_versions = 1")
    registry.run()
    with registry.client() as analyst:
        analyst.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        analyst.execute("SELECT * FROM by_sex, survdb_by_sex_1")
        registry.deliver(women=11)
        registry.run()
        assert analyst.execute("SELECT min(events) FROM by_age").fetchall() == [(10,)]
    assert registry.shows(11)
    assert registry.store.versions("by_sex")["state"] == ["earlier", "current"]


def test_a_change_of_columns_waits_for_readers_but_not_for_ever(registry, monkeypatch):
    monkeypatch.setattr("survdb.store.postgres._LEAST_SECONDS_FOR_READERS", 0.1)
    registry.run()
    registry.define(BY_AGE_ALONE)
    with registry.client() as analyst:
        analyst.execute("BEGIN; SELECT * FROM by_sex")
        with pytest.raises(StoreBusyError, match="open transaction"):
            registry.run()
    assert registry.shows(10)


def test_a_column_that_a_view_needs_is_not_dropped(registry):
    registry.run()
    registry.change("CREATE VIEW sexes AS SELECT sex FROM by_sex")
    registry.define(BY_AGE_ALONE)
    with pytest.raises(SurvdbError, match="view sexes depends on column sex"):
        registry.run()
    assert registry.shows(10)
    assert registry.statuses() == ["published", "failed"]


def test_grants_outlast_new_rows_and_new_columns(registry):
    registry.run()
    registry.change("GRANT SELECT ON by_sex TO PUBLIC")
    registry.define(BY_AGE_ALONE)
    registry.run()
    granted = (
        "SELECT has_table_privilege('public', 'by_sex', 'SELECT'), has_table_privilege('public', 'by_age', 'SELECT')"
    )
    assert registry.query(granted) == [(True, False)]


def test_a_schema_that_holds_other_tables_can_take_a_store(registry, cli):
    registry.change("CREATE TABLE theirs AS SELECT 1 AS x")
    assert "There is no store" in cli("runs", registry.job).refusal
    registry.run()
    assert registry.query("SELECT x FROM theirs") == [(1,)]


def test_a_refused_login_shows_no_password(registry, cli, monkeypatch):
    monkeypatch.setenv("STORE_PASSWORD", "s3cret@/")
    stranger = sqlalchemy.make_url(registry.url).set(username=f"nobody_{uuid.uuid4().hex}", password="hidden")
    registry.url = str(stranger).replace("***", "${STORE_PASSWORD}")
    registry.define()
    refusal = cli("run", registry.job).refusal
    assert stranger.username in refusal.partition("***")[2]
    assert "s3cret" not in refusal


def test_rows_keep_their_order_when_the_server_moves_them(registry):
    """Restoring a dump puts short rows into the gaps of earlier pages."""
    registry.run()
    built = registry.store.table("by_sex").to_arrow()
    registry.change("UPDATE survdb_by_sex_1 SET sex = sex WHERE sex = 'F'")
    assert registry.query("SELECT sex FROM survdb_by_sex_1") == [("M",), ("F",)]
    assert registry.store.table("by_sex").to_arrow() == built
    assert "row_order" not in registry.store.provenance("by_sex")["description"]
    registry.change("DELETE FROM survdb_by_sex_1 WHERE sex = 'F'")
    with pytest.raises(SurvdbError, match="shows 1 row, but was published with 2"):
        registry.store.table("by_sex")


def test_the_recorded_order_means_the_same_in_every_release(registry):
    table = pa.table({".a": [None, "é", "a", "a", "a", "a", "Z"], "b": [0, 0, 1, 2, None, float("nan"), 0]})
    slices = [[6, 1], [5, 1], [1, 2], [4, 1], [3, 1], [0, 1]]
    assert slices_of(table) == slices
    assert str(in_order(table.take([3, 5, 0, 6, 4, 1, 2]), slices).to_pylist()) == str(table.to_pylist())
    assert slices_of(table.slice(0, 0)) == []


def test_a_column_that_changes_type_keeps_its_place_index_and_grants(registry):
    registry.define(BY_GROUP.format("1"))
    registry.run()
    registry.change("CREATE INDEX theirs ON groups (g); GRANT SELECT (g) ON groups TO PUBLIC")
    registry.define(BY_GROUP.format("'one'"))
    registry.run()
    assert registry.query("SELECT * FROM groups")[0][:2] == ("one", 30)
    assert registry.query("SELECT has_column_privilege('public', 'groups', 'g', 'SELECT')") == [(True,)]
    registry.change("DROP INDEX theirs")


def test_a_column_goes_neither_with_an_index_nor_from_under_old_figures(registry):
    registry.run()
    registry.change("CREATE INDEX theirs ON by_sex (events, sex)")
    registry.define(BY_AGE_ALONE)
    with pytest.raises(SurvdbError, match="index theirs does not fit"):
        registry.run()
    assert registry.shows(10)
    registry.change("DROP INDEX theirs")
    with registry.client() as analyst:
        analyst.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        registry.run()
        assert analyst.execute("SELECT age_from, events FROM by_sex").fetchall() == []


def test_a_refill_never_cascades_into_an_analysts_table(registry):
    registry.run()
    registry.change(
        "CREATE UNIQUE INDEX ON by_sex (sex);"
        "CREATE TABLE notes (sex text REFERENCES by_sex (sex) ON DELETE CASCADE); INSERT INTO notes VALUES ('F')"
    )
    with pytest.raises(SurvdbError, match="would delete or change rows of notes"):
        registry.run(force=True)
    assert registry.query("SELECT * FROM notes") == [("F",)]


def test_a_version_that_is_dropped_under_a_held_store_is_explained(registry):
    registry.define(top="keep_versions = 1")
    registry.run()
    with registry.store as held:
        held.table("by_age")
        registry.run(force=True)
        with pytest.raises(SurvdbError, match="survdb_by_sex_1 has been dropped"):
            held.table("by_sex")
        assert held.table("by_age")["events"] == [10, 20]


def test_sql_lists_the_tables(registry):
    registry.run()
    assert query("SHOW TABLES", store=registry.url)["name"] == ["by_age", "by_sex"]


def test_an_endless_date_and_a_bad_option_are_refused_in_words(registry):
    registry.define(BY_GROUP.format("DATE 'infinity'"))
    with pytest.raises(SurvdbError, match="'g' has a date outside"):
        registry.run()
    with pytest.raises(SurvdbError, match="Write it as postgresql://"):
        Store(f"{registry.url}&port=abc")


def test_timeouts_for_idle_sessions_do_not_end_a_long_build(registry):
    registry.url += "%20-cidle_session_timeout%3D300%20-cidle_in_transaction_session_timeout%3D300"
    registry.define()
    run_job(registry.job, log=lambda event: event.get("table") == "by_sex" and time.sleep(0.6))
    assert registry.shows(10)


def test_tables_in_a_logical_publication_are_published_again(registry):
    registry.run()
    [(schema,)] = registry.query("SELECT current_schema()")
    registry.change(f"CREATE PUBLICATION {schema} FOR TABLES IN SCHEMA {schema}")
    try:
        registry.deliver(women=11)
        registry.define(TABLES + BY_GROUP.format(1))
        assert registry.run().built == ("by_sex", "by_age", "groups")
        registry.define()
        assert registry.run(prune=True).removed == ("groups",)
        assert registry.shows(11)
    finally:
        registry.change(f"DROP PUBLICATION {schema}")


def test_a_run_that_loses_its_connection_publishes_nothing(registry):
    registry.run()
    registry.deliver(women=11)
    name = uuid.uuid4().hex
    registry.job.write_text(registry.job.read_text().replace(registry.url, f"{registry.url}&application_name={name}"))

    def cut_off(event):
        if event["event"] == "built":
            registry.query(f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '{name}'")

    with pytest.raises(SurvdbError, match="Cannot write the store"):
        run_job(registry.job, log=cut_off)
    assert registry.shows(10)


def test_behind_a_pooler_one_run_holds_the_lock_and_leaves_nothing_in_the_session(registry):
    with transaction_pooler(registry.url) as registry.url:
        registry.location = registry.url
        registry.define()
        refusals = []

        def start_another(event):
            if event["event"] in ("started", "built"):
                with pytest.raises(StoreBusyError) as refusal:
                    run_job(registry.job)
                refusals.append(refusal)

        run_job(registry.job, log=start_another)
        assert len(refusals) == 3
        assert registry.run(force=True).run_id == 2
        assert registry.store.table("by_sex")["events"] == [10, 20]
        with registry.client() as one, registry.client() as other:
            for client in (one, other):  # a transaction each, and so both of the pool's sessions
                client.execute("BEGIN")
            for client in (one, other):
                locks = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"
                assert client.execute(f"SELECT current_setting('lock_timeout'), ({locks})").fetchall() == [("0", 0)]


def test_an_at_sign_in_an_option_is_part_of_that_option(registry):
    # Misread, this would name the same server, but no database there.
    name = f"a@{sqlalchemy.make_url(registry.url).host}"
    registry.job.write_text(registry.job.read_text().replace(registry.url, f"{registry.url}&application_name={name}"))
    seen = []
    sessions = f"SELECT count(*) FROM pg_stat_activity WHERE application_name = '{name}'"
    run_job(registry.job, log=lambda _: seen.extend(registry.query(sessions)))
    assert seen[0] >= (1,)
    assert registry.shows(10)
