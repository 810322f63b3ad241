"""Every command gives from a job file what it gives on the command line."""

import contextlib
import shlex
import shutil
import tomllib

import openpyxl
import pytest

import survdb
from survdb.analyses.registry import COMMANDS

pytestmark = pytest.mark.one_duckdb_is_enough

AGES = "age = '0,50,70+'"
REFERENCE = "reference_rates = 'reference.csv'\ncarry_forward = 'age,period'"
SOURCES = "".join(
    f"[sources.{name}]\npath = '{file}'\n"
    for name, file in {"people": "people.parquet", "cancer": "cancer.parquet", "deaths": "deaths.csv"}.items()
)
# A table's source, and its other keys.
TABLES = {
    "rates": ("deaths", "population_file = 'population.csv'\nby = 'sex'"),
    "compare": ("people", f"{AGES}\nexposure = 'sex'"),
    "lifetable": ("cancer", "followup = '0:3:1'"),
    "risk": ("people", f"{AGES}\nfrom = 50\nto = 70"),
    "expectancy": ("people", f"{AGES}\nfrom = 50"),
    "decompose": ("people", f"{AGES}\nexposure = 'sex'\ncause = 'cause'"),
    "prevalence": ("cancer", "of = 'entry'\non = '2010-12-31,2020-12-31'\nwithin = '1,5'"),
    "transitions": ("cancer", "define = 'cured=entry + 1826'\nstate = 'is_cured=cured'"),
    "fit": ("cancer", "followup = '0,1,5'\nformula = 'sex'\nplot_kind = 'survival'"),
    "curve": ("cancer", "by = 'sex'\nat = '1,5'"),
    "net": ("cancer", f"{REFERENCE}\nat = '1,2'"),
    "standardize": ("people", "standard = 'standard.csv'\nby = 'sex'"),
    "trend": ("people", "period = '1990:2025:5'\nby = 'sex'"),
    "excess": ("people", "period = '2010:2025:1'\nbaseline = '2010,2020'\nflag_z = 0"),
    "project": ("people", f"{AGES}\nperiod = '2015:2025:5'\nmethod = 'constant'\npopulation_file = 'forecast.csv'"),
    "age-period-cohort": ("people", "age = '50:90:5'\nperiod = '1990:2025:5'"),
    "smr": ("cancer", f"{REFERENCE}\nby = 'sex'"),
}
SIDE_FILES = {
    "forecast.csv": ("project",),
    "population.csv": ("rates",),
    "reference.csv": ("net", "smr"),
    "standard.csv": ("standardize",),
}


def section(name, more=""):
    source, keys = TABLES[name]
    return f"[tables.{name.replace('-', '_')}]\ncommand = '{name}'\nsource = '{source}'\n{keys}\n{more}\n"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """It is run from another folder."""
    folder = tmp_path_factory.mktemp("commands")
    survdb.simulate("register", folder / "people.parquet", people=1900)
    survdb.simulate("cancer", folder / "cancer.parquet", people=500)
    cohort = survdb.Cohort(folder / "people.parquet")
    cohort.person_time(age="0,50,70+", period="1990,2010,2025").write(folder / "reference.csv")
    (folder / "standard.csv").write_text("age_from,age_to,weight\n0,65,3\n65,,1\n")
    (folder / "forecast.csv").write_text("age,period,population\n0,2025-2029,600\n50,2025-2029,250\n70,2025-2029,150\n")
    (folder / "deaths.csv").write_text("sex,events\nF,3\nM,5\n")
    (folder / "population.csv").write_text("sex,person_years\nF,1000\nM,500\n")
    sections = (section(name, f"output = ['{name}.csv', '{name}.xlsx']\nplot = '{name}.svg'") for name in TABLES)
    (folder / "survdb.toml").write_text(SOURCES + "".join(sections))
    survdb.run_job(folder / "survdb.toml")
    return folder / "survdb.toml"


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_the_store_and_the_files_hold_what_the_command_gives(job, name, cli, monkeypatch):
    monkeypatch.chdir(job.parent)
    source, keys = TABLES[name]
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in tomllib.loads(keys).items()]
    run = cli(name, tomllib.loads(SOURCES)["sources"][source]["path"], *flags, "--plot", "direct.svg")
    assert run.rows
    assert (job.parent / f"{name}.csv").read_text() == run.out
    assert cli(*shlex.split(f"sql 'FROM {name.replace('-', '_')}' --store survdb.toml")).out == run.out
    assert (job.parent / f"{name}.svg").read_bytes() == (job.parent / "direct.svg").read_bytes()
    with contextlib.closing(openpyxl.load_workbook(job.parent / f"{name}.xlsx")) as workbook:
        assert workbook.worksheets[0].max_row > len(run.rows)


def test_the_store_does_not_depend_on_where_the_job_lies(job):
    store = survdb.Store(job)
    assert [name for name in TABLES if str(job.parent) in repr(store.provenance(name.replace("-", "_")))] == []


@pytest.mark.parametrize(("file", "readers"), SIDE_FILES.items())
def test_a_file_that_an_option_names_is_watched_and_never_overwritten(job, file, readers, tmp_path):
    folder = shutil.copytree(job.parent, tmp_path / "moved")
    content = (folder / file).read_text() + "\n"
    (folder / file).write_text(content)
    assert survdb.run_job(folder / job.name, dry_run=True).built == readers
    for key in ("output", "rejects"):
        (folder / job.name).write_text(SOURCES + section(readers[0]) + section("curve", f"{key} = '{file}'"))
        with pytest.raises(survdb.SurvdbError, match="is an input"):
            survdb.run_job(folder / job.name)
    assert (folder / file).read_text() == content


@pytest.mark.parametrize("name", ["curve", "fit", "net"])
def test_suppression_that_cannot_protect_is_refused(job, name, tmp_path):
    folder = shutil.copytree(job.parent, tmp_path / "moved")
    (folder / job.name).write_text(SOURCES + section(name, f"suppress = 5\nplot = '{name}.svg'"))
    with pytest.raises(survdb.SurvdbError, match="`suppress` works on tables with a count"):
        survdb.run_job(folder / job.name)
