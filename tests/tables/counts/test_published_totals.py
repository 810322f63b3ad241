import pytest

DEATHS = ("--events", "deaths", "--person-years", "years")


@pytest.fixture
def rates(cli, text_file):
    """Runs `rates` on lines that are written with | between them."""
    return lambda lines, *options: cli("rates", text_file(*lines.split("|")), *DEATHS, *options)


def counts(run):
    return list(zip(run.numbers("events"), run.numbers("person_years"), strict=True))


@pytest.mark.parametrize(
    "lines",
    [
        "sex,deaths,years|F,1,10|M,2,21|Both sexes,3,31",
        "sex,deaths,years|T,3,31|F,1,10|M,2,21",
        "sex,code,deaths,years|Total,0,3,31|F,1,1,10|M,2,2,21",
        "site,deaths,years|lung,1,10|skin,2,21|All sites,3,31",
        "age,deaths,years|0-49,1,10|50+,2,21|All ages,3,31",
        "age,deaths,years|Y_LT1,1,10|Y1-4,2,21|Y_LT5,3,31|TOTAL,3,31",
        "age,deaths,years,flag|0,1,10,p|1-4,2,21,|0-4,3,31,e",
        "sex,age,deaths,years|F,0-49,1,10|F,50+,2,21|F,Total,3,31|Total,0-49,1,10|Total,50+,2,21|Total,Total,3,31",
        "region,year,deaths,years|North,2020,1,10|South,2020,2,21|Total,,3,31",
        "region,town,deaths,years|N,a,1,10|N,Total,1,10|S,b,2,21|S,Total,2,21|Total,Total,3,31",
        "area,sex,deaths,years|Total,F,1,10|Total,M,2,21",
        "sex,deaths,years|F,1,10|M,2,21|Total,,",
    ],
)
def test_totals_are_left_out_and_agree(rates, lines):
    run = rates(lines, "--by", "")
    assert (counts(run), run.warnings) == ([(3, 31)], "")


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ("state,deaths,years|A,1,10|B,2,21|Total,4,40", "The rows hold 3 and the total is 4. Rows may be missing"),
        ("state,deaths,years|A,1,10|B,2,21|Total,3,40", "The rows hold 31 and the total is 40"),
        ("state,deaths,years|A,1,10|B,2,21|Total,2,21", "Some rows may be subtotals"),
        ("age,deaths,years|0,1,10|1-4,2,21|0-4,5,31", "For age 0–4, the rows hold 3 and the total is 5"),
        ("land,sex,deaths,years|A,F,1,10|A,M,2,21|A,Total,3,31|B,Total,9,90", "For land 'B', the rows hold 0"),
    ],
)
def test_rows_that_do_not_add_up_are_used_with_a_warning(rates, lines, said):
    run = rates(lines, "--by", "")
    assert counts(run) == [(3, 31)]
    assert said in run.warnings


SEXES = "sex,age,deaths,years|F,0,1,10|F,1-4,2,20|F,0-4,3,30|M,0,4,41|M,1-4,8,82|M,0-4,12,123|Total,0-4,15,153"


@pytest.mark.parametrize(
    ("where", "expected"),
    [("sex <> 'M'", (3, 30)), ("sex = 'Total'", (15, 153)), ("age = '0-4'", (15, 153)), ("age = '0'", (5, 51))],
)
def test_where_may_choose_parts_or_totals_and_the_check_sees_all_rows(rates, where, expected):
    run = rates(SEXES, "--by", "", "--where", where)
    assert (counts(run), run.warnings) == ([expected], "")


def test_a_total_is_no_stratum_and_leaves_numbers_numbers(rates):
    run = rates("dose,deaths,years|10,1,10|2,2,21|Total,3,31", "--by", "dose")
    assert run.numbers("dose") == [2, 10]
    assert "Left out 1 row: totals of other rows" in run.err


def test_a_name_that_only_sounds_like_a_total_stays(rates):
    lines = "operation,deaths,years|Knee,1,10|Spine,2,21|Total hip replacement,4,45"
    assert rates(lines, "--by", "operation").numbers("events") == [1, 2, 4]
    assert "looks like the total" in rates(lines, "--by", "").refusal


def test_coarser_bands_of_another_population_are_no_subtotal(rates):
    lines = "region,age,deaths,years|A,0,1,10|A,1-4,2,20|B,0-4,3,30"
    assert counts(rates(lines, "--by", "region", "--age", "0,5")) == [(3, 30), (3, 30)]


def test_a_total_with_a_name_of_its_own_is_refused_however_round(cli, faults):
    assert "'England' looks like the total" in cli("rates", faults / "round_total.csv", "--by", "").refusal


def test_one_population_that_happens_to_equal_the_rest_gets_a_warning(cli, text_file):
    people = text_file("region,population", "A,100", "B,200", "C,300", name="people.csv")
    run = cli("rates", text_file("events", "6"), "--population-file", people)
    assert counts(run) == [(6, 600)]
    assert "'C' looks like the total" in run.warnings


def test_where_sees_the_numbers_of_a_table_saved_with_totals(cli, text_file):
    table = text_file("dose,is_total,events,person_years", "2,false,1,10", "10,false,6,20", "Total,true,7,30")
    assert cli("rates", table, "--where", "dose > 3").numbers("events") == [6]
    assert cli("rates", table, "--define", "high=dose > 3", "--by", "high").numbers("events") == [1, 6]
    # SQL that was written for the text still runs.
    assert cli("rates", table, "--where", "dose <> 'Total'").numbers("dose") == [2, 10]
    assert cli("rates", table, "--where", "dose LIKE '1%'").numbers("events") == [6]


def test_a_total_with_a_name_of_its_own_gets_a_warning_as_a_stratum(cli, faults):
    assert "'England' is as large as" in cli("rates", faults / "round_total.csv", "--by", "region").warnings


def test_an_open_class_that_starts_sooner_in_one_country_gets_a_warning(rates):
    lines = "land,age,deaths,years|A,Y_LT1,1,10|A,Y1,1,11|A,Y_OPEN,1,12|B,Y_LT1,1,13|B,Y_OPEN,2,20"
    assert "end --age with 1+" in rates(lines, "--by", "land", "--age", "keep").warnings
    assert not rates(lines, "--by", "land", "--age", "0,1+").warnings


@pytest.mark.parametrize(
    ("lines", "events", "is_doubtful"),
    [
        ("ALL,25,2030|AML,10,1100|CML,4,900", [25, 10, 4], True),
        ("Both,4,900|Left,25,2030|Right,10,1100", [4, 25, 10], False),
        ("Partial,10,1100|Total,25,2030", [10, 25], True),
        ("A,120,4000|B,64,2300|Total,191,6490", [120, 64], True),
    ],
)
def test_a_stratum_with_the_name_of_a_total_stays_unless_the_rest_add_up_to_it(rates, lines, events, is_doubtful):
    run = rates(f"kind,deaths,years|{lines}", "--by", "kind")
    assert (run.numbers("events"), bool(run.warnings)) == (events, is_doubtful)


def test_no_total_is_smaller_than_one_of_its_parts(rates):
    assert counts(rates("sex,deaths,years|F,10,1100|M,25,2030|T,1,30", "--by", "")) == [(36, 3160)]


def test_a_few_years_add_up_like_a_total_by_chance(rates):
    run = rates("id,deaths,years|1,0,1|2,1,2|3,1,3", "--by", "")
    assert counts(run) == [(2, 6)]
    assert run.advice == [["--where", '"id" IS DISTINCT FROM 3'], ["--define", "id=NULL"]]


def test_a_run_of_years_beside_its_single_years_is_their_subtotal(rates):
    run = rates("year,deaths,years|2020,1,10|2021,2,21|2020-2021,3,31", "--by", "")
    assert (counts(run), run.warnings) == ([(3, 31)], "")
