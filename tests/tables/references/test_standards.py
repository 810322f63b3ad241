import pyarrow as pa
import pytest

from survdb import SurvdbError
from survdb.engine.person_time.breaks import parse_breaks
from survdb.tables.references.standards import BUILT_IN, open_standard


def matched(name, breaks):
    return open_standard(name).matched(parse_breaks(breaks, "--age").edges)


@pytest.mark.parametrize(
    ("name", "total", "last_age"),
    [
        ("segi", 100_000, 85),
        ("europe1976", 100_000, 85),
        ("esp2013", 100_000, 90),
        ("nordic2000", 100_000, 85),
        ("who2000", 1_000_000, 100),
        ("us2000", 1_000_000, 85),
        ("icss1", 100, 75),
        ("icss2", 100, 75),
        ("icss3", 100, 75),
    ],
)
def test_built_in_standards_have_their_published_totals(name, total, last_age):
    standard = BUILT_IN[name]
    assert (sum(standard.weights), standard.edges[-2:]) == (total, (last_age, None))
    assert len(standard.edges) == len(standard.weights) + 1


def test_built_in_weights_are_those_of_the_reference(reference):
    rows = [line.split("|")[1:3] for line in (reference / "README.md").read_text("utf-8").splitlines()[-7:]]
    listed = [tuple(map(float, weights.split())) for _, cell in rows for weights in cell.split(";")]
    assert listed == [standard.weights for standard in BUILT_IN.values()]


@pytest.mark.parametrize(
    ("name", "breaks", "edges", "weights"),
    [
        ("segi", "0,15,65+", (0, 15, 65, None), (31_000, 62_000, 7_000)),
        ("segi", "35:65:10", (35, 45, 55, 65), (12_000, 11_000, 8_000)),
        ("SEGI", "0:10:1", (0, 5, 10), (12_000, 10_000)),
        ("segi", "80:100:5+", (80, 85, None), (500, 500)),
        ("esp2013", "80,85+", (80, 85, None), (2_500, 2_500)),
        ("us2000", "0,5", (0, 5), (13_818 + 55_317,)),
        ("icss1", "0:85:5+", (15, 45, 55, 65, 75, None), (7, 12, 23, 29, 29)),
    ],
)
def test_a_standard_is_collapsed_and_truncated_by_its_edges(name, breaks, edges, weights):
    standard = matched(name, breaks)
    assert (standard.edges, standard.weights) == (edges, weights)


@pytest.mark.parametrize(
    ("name", "breaks", "named"),
    [
        ("segi", "0,42,85+", "table has an edge at 42"),
        ("segi", "18:85:1+", "table has an edge at 18"),
        ("segi", "0:90:10+", "table has an edge at 90"),
        ("segi", "0:90:5", "table has an edge at 90"),
        ("icss1", "0,45+", "standard has an edge at 15"),
        ("icss1", "0,5,10", "none of the table's"),
    ],
)
def test_edges_that_do_not_align_are_refused_by_name(name, breaks, named):
    with pytest.raises(SurvdbError, match=named):
        matched(name, breaks)


@pytest.mark.parametrize(
    "lines",
    [
        ("age_from,age_to,weight", "65,,1", "0,15,3", "15,65,6"),
        ("Age group,People", "15-64,6", "65+,1", "0-14,3"),
        ("age,pop,source", "65,1,x", "15,6,x", "0,3,x"),
    ],
)
def test_own_standards_are_read_by_their_edges_in_any_order(text_file, lines):
    standard = open_standard(text_file(*lines))
    assert (standard.edges, standard.weights) == ((0, 15, 65, None), (3, 6, 1))


def test_a_table_in_memory_can_be_a_standard():
    standard = open_standard(pa.table({"age_from": [50, 40], "age_to": [60, 50], "weight": [1, 3]}))
    assert (standard.edges, list(standard.shares)) == ((40, 50, 60), [0.75, 0.25])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (("weight", "1", "2"), "needs the columns"),
        (("age,weight", "0,1", "0,2", "5,1"), "more than one row"),
        (("age_from,age_to,weight", "0,5,1", "10,15,1"), "0–4 are followed by 10–14"),
        (("age,weight", "0,1", "5,-1"), "row 2"),
        (("age,weight", "0,1", "5,"), "every band needs a weight"),
        (("age,weight", "0-4,1", "5+,1", "old,2"), "'old'"),
        (("agegroup,weight", *(f"{k},1" for k in range(1, 19))), "numbers of 18 age groups"),
    ],
)
def test_unusable_standards_are_refused(text_file, lines, message):
    with pytest.raises(SurvdbError, match=message):
        open_standard(text_file(*lines))


def test_a_mistyped_name_gets_a_suggestion():
    with pytest.raises(SurvdbError, match="Did you mean 'esp2013'"):
        open_standard("esp2031")


@pytest.mark.parametrize(("total", "warns"), [(4, False), (5, True)])
def test_a_total_is_left_out_and_checked(cli, text_file, total, warns):
    standard = text_file("age,weight", "0-49,3", "50+,1", f"Total,{total}", name="standard.csv")
    run = cli("standardize", text_file("age,events,person_years", "0-49,1,100", "50+,9,100"), "--standard", standard)
    assert run.numbers("std_rate") == pytest.approx([30])
    assert ("do not add up" in run.warnings) == warns
