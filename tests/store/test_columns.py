"""Every column of every command has a meaning, every row can be found again, and all metadata can be stored."""

import shlex

import pytest

import survdb
from survdb.analyses.explaining import identifying_columns, meaning
from survdb.analyses.registry import COMMANDS
from survdb.cli import tables
from survdb.result import parts
from survdb.store.formats import metadata_from_json, metadata_to_json
from tests.conftest import ROOT

pytestmark = pytest.mark.one_duckdb_is_enough

AGES = "--age 0,50,70+"
REFERENCE = "cancer.parquet --reference-rates reference.csv --carry-forward age,period"
EXAMPLES = shlex.quote(str(ROOT / "examples"))
TREND = "trend people.parquet --period 1990:2025:5 --by sex"
EXCESS = f"excess {EXAMPLES}/weekly_deaths.csv --events deaths --baseline 2015,2020 --flag-z 4"
PROJECT = f"project {EXAMPLES}/cancer_cases.csv --events cases --population-file {EXAMPLES}/population_forecast.csv"
COHORTS = "age-period-cohort people.parquet --age 50:90:5 --period 1990:2025:5"
CALLS = [
    "rates people.parquet --by sex --cause cause --period 1990:2025:20 --totals --suppress 5 --unreliable 20",
    *(
        f"compare cancer.parquet --exposure stage --scores 1,2,3,4 {AGES} --show {show}"
        for show in ("adjusted", "crude", "strata", "tests")
    ),
    *(f"lifetable cancer.parquet --followup 0:3:1 {more}" for more in ("", "--method rate", "--show tests")),
    f"risk people.parquet {AGES} --to 50,70",
    "risk people.parquet --age 40:80:5 --smooth 2",
    f"risk people.parquet {AGES} --cause cause --lifetime",
    f"expectancy people.parquet {AGES} --exposure sex --cause cause --remove cancer",
    f"expectancy people.parquet {AGES} --age-limit 50",
    f"expectancy cancer.parquet {AGES} --define d=entry+900 --state s=d",
    "transitions cancer.parquet --define d=entry+900 --state s=d",
    "prevalence cancer.parquet --of entry --on 2010,2020 --within 1,ever --standard icss1",
    f"decompose people.parquet {AGES} --exposure sex",
    "curve cancer.parquet --exposure sex",
    "expectancy people.parquet --age 60:65:1+ --period 1990:2025:1 --cohort 1940,1941",
    *(f"fit people.parquet {AGES} --formula sex --show {show}" for show in ("terms", "predicted", "tests")),
    "fit people.parquet --formula sex --model additive",
    "fit tests.csv --show predicted",
    *(f"curve cancer.parquet --by sex --show {show}" for show in ("curve", "summary", "quantiles", "logrank")),
    "curve cancer.parquet --by sex --at 1,5",
    "curve cancer.parquet --at 1,5 --show rates",
    "curve cancer.parquet --cause cause --at 1,5",
    "curve cancer.parquet --cause cause --by sex --show logrank",
    *(f"net {REFERENCE} --followup 0:2:1 {more}" for more in ("", "--method ederer2", "--standard icss1")),
    f"net {REFERENCE} --at 1,2",
    f"standardize people.parquet --standard segi {AGES} --exposure sex",
    f"standardize people.parquet --standard segi {AGES} --period 2000:2020:5 --show apc",
    *(f"smr {REFERENCE} --by stage --show {show}" for show in ("smr", "tests")),
    "fit people.parquet --formula sex --at sex=F,M --overdispersion --age 0,50,70+",
    *(f"{TREND} --show {show}" for show in ("segments", "average", "fitted", "models")),
    f"{TREND} --show tests --select permutation --permutations 99",
    *(f"{EXCESS} --show {show}" for show in ("all", "total")),
    *(f"{PROJECT} --show {show}" for show in ("cells", "periods --standard segi", "change", "model")),
    *(f"{COHORTS} --show {show}" for show in ("effects", "deviances")),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("columns")
    survdb.simulate("register", folder / "people.parquet", people=1900)
    survdb.simulate("cancer", folder / "cancer.parquet", people=500)
    cohort = survdb.Cohort(folder / "people.parquet")
    cohort.person_time(age="0,50,70+", period="1990,2010,2025").write(folder / "reference.csv")
    (folder / "tests.csv").write_text("width,negative,positive\n1,90,10\n2,80,20\n")
    return folder


def in_lists(value):
    """JSON has no tuples."""
    if isinstance(value, dict):
        return {key: in_lists(each) for key, each in value.items()}
    return [in_lists(each) for each in value] if isinstance(value, list | tuple) else value


def test_the_calls_cover_every_command():
    assert {call.split()[0] for call in CALLS} == set(COMMANDS)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.slow
def test_columns_have_meanings_and_rows_have_keys_and_descriptions_last(call, folder, cli, monkeypatch):
    results = []
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tables, "print_table", lambda result, *_: results.append(result))
    run = cli(*shlex.split(call))
    assert run.status == 0, run.err
    table, metadata = parts(results[0])
    assert [name for name in table.column_names if not meaning(name, metadata)] == []
    keys = identifying_columns(table.column_names, metadata)
    assert not any(f"{key}_lower" in table.column_names for key in keys)
    assert len({tuple(row[key] for key in keys) for row in table.to_pylist()}) == len(table)
    stored = metadata_from_json(metadata_to_json(metadata))
    assert in_lists(vars(stored)) == in_lists(vars(metadata) | {"detail": None})
