"""Tables that share a source are read and added up together, and come out exactly as each would alone."""

import random

import duckdb
import pytest

import survdb
from survdb.analyses.running import run_command
from survdb.jobs.job_file import read_job
from survdb.result import parts
from survdb.store.formats import metadata_to_json


def steps_of_job(folder, source, tables, capsys):
    """The SQL steps that a job took, after checking each of its tables against the same command run alone."""
    lines = ["[sources.s]", source, "show_sql = true", "[tables]"]
    lines += [f"t{number} = {{{keys}}}" for number, keys in enumerate(tables)]
    (folder / "job.toml").write_text("\n".join(lines))
    survdb.run_job(folder / "job.toml")
    steps = capsys.readouterr().err
    with survdb.Store(folder / "job.toml") as store:
        for table in read_job(folder / "job.toml").tables:
            alone, stored = run_command(table.command, table.inputs, table.options), parts(store.table(table.name))
            assert stored.arrow.to_pylist() == alone.arrow.to_pylist(), table.options
            assert metadata_to_json(stored.metadata) == metadata_to_json(alone.metadata), table.options
    return steps


def passes(steps):
    """The tables of cells that were made from people, rather than from a finer one."""
    return steps.count("-- person_time/totals\n") - steps.count("-- person_time/coarser\n")


@pytest.fixture(scope="module")
def people(simulated, tmp_path_factory):
    """Enough people for the plans that large inputs get. A few have no region, and a few leave before they enter."""
    path = tmp_path_factory.mktemp("sharing") / "people.csv"
    odd = "if(person % 97 = 0, NULL, region) AS region, if(person % 500 = 1, entry - 1, exit) AS exit"
    duckdb.sql(f"SELECT * REPLACE ({odd}) FROM '{simulated / 'people.parquet'}' LIMIT 3000").to_csv(str(path))
    return f"path = '{path}'\non_invalid = 'drop'"


def test_one_reading_and_one_pass_serve_several_analyses(people, tmp_path, capsys):
    tables = [
        "command='rates', by='sex', age='0:85:5+', period='2000:2020:5'",
        "command='rates', by='region,sex', age='18,65', totals=true",
        "command='rates', period='1990,2007,2008+', complete=true",
        "command='rates'",
        "command='standardize', standard='segi', by='region'",
        "command='compare', exposure='sex', age='0,50+'",
        "command='curve', at='5,10'",
        "command='rates', cause='cause'",
    ]
    steps = steps_of_job(tmp_path, people, tables, capsys)
    assert (steps.count("-- readers/text\n"), passes(steps)) == (1, 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_any_tables_come_out_as_they_do_alone(people, tmp_path, capsys, seed):
    choose = random.Random(seed).choice
    rules = ["closed = 'right'\nstart = 2001-03-04", "year = 365.25\ncause = 'cause'", "end = 2019-12-31"][seed]
    scales = {
        "by": ["'sex'", "'region'", "'region,sex'"],
        "age": ["'0:100:20'", "'0,6m,1,47+'", "'30.25,60'", "'0,28d+'"],
        "period": ["'1995:2015:10'", "'2010+'", "'2004-02-29,2011-07-01'"],
        "followup": ["'0,1,10'", "'2:20:9+'", "'0,30d,400d'"] * (seed > 0),
        "cohort": ["'1900:2000:50'", "'1965+'"] * (seed == 2),
    }
    tables = [
        ", ".join(["command='rates'", *(f"{k}={v}" for k, texts in scales.items() if (v := choose([*texts, None])))])
        for _ in range(7)
    ]
    assert passes(steps_of_job(tmp_path, f"{people}\n{rules}", tables, capsys)) < len(tables)


def test_a_stratums_own_notes_and_impossible_rows_stay_with_its_table(tmp_path, text_file, capsys):
    rows = [f"2000-01-01,2004-01-01,{k % 2},{'FM'[k % 3 > 0]},{['2001-05-05', ''][k % 4 > 0]}" for k in range(24)]
    text_file("entry,exit,event,sex,treated", *rows)
    source = "path = 'input.csv'\ndefine = {ever = 'treated IS NOT NULL'}"
    steps_of_job(tmp_path, source, ["command='rates', by='ever,sex'", "command='rates', by='sex'"], capsys)
    store = survdb.Store(tmp_path / "job.toml")
    assert ("immortal" in store.table("t0").warnings[0], store.table("t1").warnings) == (True, ())


def test_tables_of_counts_share_their_file(tmp_path, text_file, capsys):
    text_file("sex,age,events,person_years", "F,0-49,1,10", "F,50+,2,20", "M,0-49,3,30", "M,50+,4,40")
    tables = ["command='rates', by='sex'", "command='rates', age='0,50+', where=\"sex = 'M'\"", "command='rates'"]
    steps_of_job(tmp_path, "path = 'input.csv'", tables, capsys)


def test_a_linked_study_is_followed_once_for_each_outcome(tmp_path, capsys):
    survdb.simulate("linked", tmp_path / "registers", people=600)
    tables = [
        "command='rates', outcome='mi', by='sex,statin_use'",
        "command='compare', outcome='mi', exposure='statin_use', age='0,70+'",
        "command='rates', outcome='mi', by='sex'",
        "command='rates', outcome='diabetes', by='sex'",
    ]
    assert passes(steps_of_job(tmp_path, "study = 'registers/study.toml'", tables, capsys)) == 3
