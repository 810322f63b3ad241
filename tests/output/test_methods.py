import datetime
import shlex

import pytest
from typer.main import get_command

import survdb
from survdb.analyses.explaining import methods_paragraph
from survdb.analyses.registry import COMMANDS, analysis_named
from survdb.analyses.running import run_command
from survdb.cli.declare import given_among
from survdb.cli.main import build_app
from survdb.common.metadata import TableMetadata
from survdb.output.wording import bands_text, file_name
from survdb.result import parts
from survdb.store.formats import metadata_from_json, metadata_to_json
from tests.conftest import ROOT

AGES = "--age 40:80:10+"
REFERENCE = "--reference-rates population.csv"
# A command line; what its paragraph must say; what it must not.
CASES = [
    (
        "rates people --by sex --age 0,1,5:85:5+",
        "by sex and age (0, 1–4, 5–9, 10–14, …, 80–84, 85+)|per 1,000 person-years|exact Poisson 95%"
        "|in the later|birthdays",
        "window|suppress|dropped|tandardis|Totals",
    ),
    (
        f"rates people {AGES} --closed right --year 365.25 --ci byar --level 0.9 --per 1e5 "
        "--start 2001-02-03 --end 2010-01-01",
        "in the earlier|years of 365.25 days|90% confidence limits by Byar|per 100,000|from 2001-02-03 to 2010-01-01",
        "birthdays|exact|95%|later",
    ),
    ("rates people --where \"sex = 'F'\" --ci wald", "“sex = 'F'”|Wald", "band|Results are by"),
    ("rates people --period 2000,2010 --end 2005-01-01", "censored at 2005-01-01|(2000–2009)", "birthdays|window"),
    (
        "rates people --cause cause --totals --suppress 5 --unreliable 20 --on-invalid drop",
        "same person-time|Totals|from 1 to 4 are suppressed|below 20|Any impossible rows",
        "rows read",
    ),
    (
        "rates people --exit exit --exit entry --partial-dates mid --latest-year 2024",
        "earliest of “exit” and “entry”|set to the middle|2024 or earlier",
        "window",
    ),
    ("rates population.csv --by sex", "a table of counts", "365.25|Individual|edge"),
    (
        f"compare people --exposure sex --reference M {AGES}",
        "compared with “M”, adjusted for age|rest on rates by age (40–49, |Mantel–Haenszel estimates",
        "conditional",
    ),
    (f"compare people --exposure sex {AGES} --ci exact", "conditional maximum likelihood", "Haenszel estimates"),
    (f"compare people --exposure sex {AGES} --show crude", "without adjustment", "Haenszel|adjusted"),
    (f"compare people --exposure sex {AGES} --show strata", "within each stratum", "Haenszel|adjusted"),
    (f"compare people --exposure sex {AGES} --show tests", "adjusted for age|chi-square", "limits"),
    (f"compare people --exposure age {AGES} --reference 50", "compared with “50–59”", "adjusted for"),
    ("lifetable cancer --followup 0:5:1 --given 1", "actuarial|Greenwood|log-log|follow-up time 1", "constant"),
    ("lifetable cancer --followup 0:5:1 --method rate --ci plain", "constant|untransformed", "actuarial|Greenwood"),
    ("lifetable cancer --followup 0:5:1 --show tests", "likelihood ratio", "limits"),
    ("lifetable cervix --by stage --method rate", "numbers at risk|half a band", "365.25|Individual"),
    ("curve cancer --at 1,5", "Kaplan–Meier|Greenwood|log-log|Poisson variance|follow-up time", "Johansen|band"),
    ("curve cancer --method nelson-aalen --variance binomial --at 1", "exponential of|binomial", "Kaplan|Greenwood"),
    ("curve cancer --cause cause --at 1", "Aalen–Johansen", "Kaplan|same person-time"),
    ("curve people --time-scale age --given 65 --horizon 90", "was age|to age 65|up to 90", "Nelson"),
    ("curve cancer --by sex --show logrank", "log-rank", "Kaplan|limits"),
    ("curve cancer --at 0,1,5 --show rates", "average rate", "log-log"),
    ("curve cancer --show quantiles", "Quantiles", "restricted"),
    (f"risk people {AGES} --from 45 --to 65,75", "from age 45 to 65 and 75|competing", "spline|45–65"),
    (f"risk people {AGES} --smooth 2", "spline (2 df)", "Fay"),
    ("expectancy people --age 0,1,5:85:5+", "Period life|100,000 alive at age 0|Andreev|Chiang|open band", "cohort"),
    (f"expectancy people {AGES} --to 70 --method exponential", "before age 70|constant", "Andreev|open band|evenly"),
    (
        f"expectancy people {AGES} --period 1990:2025:5 --cohort 1950 --future -1%",
        "Birth-cohort|by -1% a year",
        "Period life",
    ),
    (f"expectancy people {AGES} --cause cause --remove other --exposure sex", "“other” were removed|sex F", "lost"),
    (f"expectancy people {AGES} --age-limit 70", "before age 70 lost|gamma", "Chiang"),
    (f"expectancy cancer {AGES} --define d=entry+900 --state s=d", "multistate|level false|may not", "Chiang"),
    ("transitions cancer --define d=entry+900 --state s=d", "each move from a level of “s”", "same person-time"),
    ("prevalence cancer --of entry --on 2010 --within 1,5", "1 year and 5 years|Wilson|censored on", "Person-years"),
    (f"decompose people {AGES} --exposure sex", "Arriaga|against sex F|mean of its two", "share"),
    (f"risk people {AGES} --cause cause --lifetime --per 100", "allows for the competing|per 100 people", "spline"),
    ("curve cancer --by sex --adjust stage", "stratified by stage", "Kaplan"),
    (f"fit people {AGES} --formula 'sex + age_from'", "Poisson model for the log rate|“sex + age_from”|Wald", "Tests"),
    ("fit people --formula sex --against 1 --model additive", "for the rate|likelihood ratio|“1”", "log rate|Wald"),
    ("fit hiv_trial --show predicted", "interval-censored|Predicted rates", "Poisson|Individual"),
    (
        "standardize people --standard segi --age 35:65:5 --exposure sex",
        "Segi's|35–39, 40–44, …, 60–64|Fay and Feuer|with “F”",
        "Europe|zero",
    ),
    ("standardize people --standard esp2013 --ci tiwari --empty-bands zero", "of 2013|Tiwari|rate of zero", "Fay"),
    (
        f"standardize people --standard segi {AGES} --period 2000:2020:5 --show apc",
        "annual percent|2015–2019|Student",
        "gamma",
    ),
    (
        f"smr cancer {REFERENCE} --carry-forward age",
        "in population.csv, matched on sex|last age|exact Poisson",
        "score",
    ),
    (f"smr cancer {REFERENCE} --by stage --show tests", "across stage by Poisson score", "limits|carried"),
    (f"net cancer {REFERENCE} --at 5 --standard icss1", "Pohar Perme|Survival Standard 1|on the log scale", "Ederer"),
    (f"net cancer {REFERENCE} --at 5 --method ederer2 --given 1", "Ederer II|conditional", "Pohar|tandardised"),
    (
        "trend people --period 2000:2020:1",
        "joinpoint|at most 3|weighted Bayesian|parametric 95%",
        "permutation|standardised",
    ),
    (
        f"trend people {AGES} --period 2000:2020:1 --standard segi --select permutation --permutations 99"
        " --exclude 2005",
        "Segi|99 permutations (seed 1)|left out 2005",
        "Bayesian",
    ),
    (
        "excess weekly_deaths --events deaths --baseline 2015,2020",
        "2015-W01 to 2019-W52|quasi-Poisson|a sine",
        "squares",
    ),
    (
        "excess weekly_deaths --events deaths --baseline 2015,2020 --method least-squares --adjust age",
        "least-squares|each week of the year|added up",
        "Poisson",
    ),
    (
        "project cancer_cases --events cases --population-file population_forecast --slope recent",
        "after 2020–2024|Nordpred|fifth root|The recent slope was|0%, 25%, 50%, 75% and 75%",
        "logarithm",
    ),
    (
        f"age-period-cohort people {AGES} --period 1990:2025:5 --reference-period 2000 --age-knots 45,60,75",
        "age (45, 60, 75)|added to the period curve, whose reference is 2000",
        "dispersion",
    ),
    (f"fit people {AGES} --formula sex --overdispersion", "quasi-Poisson", "likelihood ratio"),
]


@pytest.fixture(scope="module")
def inputs(simulated, tmp_path_factory):
    population = tmp_path_factory.mktemp("methods") / "population.csv"
    survdb.Cohort(simulated / "people.parquet").person_time(by="sex", age="0:80:20+").write(population)
    files = [*simulated.glob("*.parquet"), *(ROOT / "examples").glob("*.csv")]
    return {path.stem: str(path) for path in files} | {population.name: str(population)}


@pytest.fixture(scope="module")
def parsers():
    return get_command(build_app()).commands


@pytest.mark.one_duckdb_is_enough
@pytest.mark.parametrize(("line", "said", "unsaid"), CASES, ids=[case[0] for case in CASES])
@pytest.mark.slow
def test_the_paragraph_follows_the_options(inputs, parsers, line, said, unsaid):
    command, *words = (inputs.get(word, word) for word in shlex.split(line))
    parsed = parsers[command].make_context(command, words).params
    analysis = analysis_named(command)
    metadata = run_command(analysis, parsed["positional"], given_among(analysis.flags, parsed)).metadata
    text = methods_paragraph(metadata)
    assert [phrase for phrase in said.split("|") if phrase not in text] == [], text
    assert [phrase for phrase in unsaid.split("|") if phrase in text] == [], text
    assert methods_paragraph(metadata_from_json(metadata_to_json(metadata))) == text


def test_every_command_has_a_case():
    assert {line.split()[0] for line, _, _ in CASES} == set(COMMANDS)


def test_numbers_as_times_and_dropped_rows(text_file):
    path = text_file("exit,event", "12,1", "-1,0", "24,0")
    in_months = methods_paragraph(parts(survdb.Cohort(path, unit="months", on_invalid="drop").person_time())[1])
    assert "Times in months were converted to years. Of 3 rows read, 1 could not be used" in in_months
    as_recorded = methods_paragraph(parts(survdb.Cohort(path, on_invalid="drop").curve())[1])
    assert "their own unit" in as_recorded
    assert "years" not in as_recorded


def test_a_table_that_is_no_estimate_claims_no_method():
    assert methods_paragraph(TableMetadata("sql"), "1.2") == "The table was made with survdb 1.2."


def test_only_bands_that_follow_from_their_neighbours_are_left_out():
    assert bands_text("age", [0, 1, 2, 3, 4, 5, 10, 15, None]) == "0, 1, …, 4, 5–9, 10–14, 15+"
    months = [datetime.date(2020 + month // 12, month % 12 + 1, 1) for month in range(25)]
    assert bands_text("period", months) == "24 bands, the first 2020-01 and the last 2021-12"


def test_a_file_is_named_without_its_folder_or_password():
    places = ["/srv/data/pop.csv", r"C:\data\pop.csv", "postgresql://me:secret@server/db", "db?password=secret"]
    assert [file_name(place) for place in places] == ["pop.csv", "pop.csv", "a database", "a database"]
