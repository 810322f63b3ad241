import math

import numpy as np
import pyarrow as pa
import pytest
from scipy.optimize import minimize

from survdb import Intervals

PEOPLE = {
    "last_negative": [None, 1, 2, 0.5, 3, 4, 1.5, 2, None, 5],
    "first_positive": [1, 2.5, None, 2, None, 4, 3, None, 2, None],
    "g": [1] * 5 + [0] * 5,
}


def test_people_agree_with_survreg():
    result = Intervals(pa.table(PEOPLE)).fit("g")
    # survreg(Surv(l, r, type = "interval2") ~ g, dist = "exponential"), whose signs are those of log time
    assert result["estimate"] == pytest.approx([-1.5503794198, 0.5284365754])
    assert result["se"] == pytest.approx([0.5796024032, 0.8221390785])
    assert "Log likelihood -11.8486" in result.notes[-1]


@pytest.mark.parametrize("model", ["multiplicative", "additive"])
def test_intervals_may_span_bands(model):
    def minus_log_likelihood(logs):
        def survival(time):
            return 0 if time is None else math.exp(-np.exp(logs) @ [min(time, 1.8), max(time - 1.8, 0)])

        pairs = zip(PEOPLE["last_negative"], PEOPLE["first_positive"], strict=True)
        chances = [survival(a) * math.exp(logs[1]) if a == b else survival(a or 0) - survival(b) for a, b in pairs]
        return -np.log(chances).sum()

    best = np.exp(minimize(minus_log_likelihood, [-1, -1], method="Nelder-Mead", tol=1e-12).x)
    result = Intervals(pa.table(PEOPLE)).fit(followup="0,1.8+", model=model, show="predicted", per=1)
    assert result["rate"] == pytest.approx(best)


def test_dated_people_equal_their_counts(cli, text_file):
    people = ["2001-01-01,2001-04-11,"] * 3 + ["2002-01-01,,2002-04-11"]
    run = cli("fit", text_file("entry,clear,found", *people), "--last-negative", "clear", "--first-positive", "found")
    counts = text_file("w,no,yes", "100,3,1", name="counts.csv")
    same = cli("fit", counts, "--width", "w", "--negative", "no", "--positive", "yes", "--unit", "days")
    expected = math.log(-math.log(0.75) * 3.6525)
    assert run.numbers("estimate") + same.numbers("estimate") == pytest.approx([expected] * 2)


def test_a_band_without_events_has_a_rate_of_zero(cli, text_file):
    counts = text_file("followup_from,width,negative,positive", "0,1,9,1", "1,1,9,0")
    run = cli("fit", counts, "--followup", "0,1,2", "--show", "predicted", "--per", 1)
    assert run.numbers("rate") == pytest.approx([-math.log(0.9), 0])
    assert "Separation" in run.err


@pytest.mark.parametrize(
    ("lines", "options", "told"),
    [
        (["last_negative,first_positive", "3,2", "1,"], (), "a negative test after the positive one: 1 row (row 1"),
        (["id,last_negative,first_positive", "1,1,2", "2,,"], (), "no test at all"),
        (["entry,last_negative,first_positive", "2,1,3"], (), "a test before entry"),
        (["entry,last_negative,first_positive", "2000-01-01,2001-01-01,9999-12-31"], (), "too long after entry"),
        (["last_negative,first_positive", "1,", "2,"], (), "no events"),
        (["last_negative,first_positive", "1,3", "2,"], ("--followup", "0,2"), "inside or outside the bands"),
        (["last_negative,first_positive", "0,2", "2,"], ("--followup", "0,1,2"), "cannot tell some of its rates apart"),
        (["last_negative,first_positive", "1,3"], ("--age", "0,2"), "cannot take --age"),
        (["width,negative,positive", "1,0,5"], (), "free of the event"),
        (["g,width,negative,positive", "a,1,0,5", "b,1,4,1"], ("--formula", "g"), "does not converge"),
        (["width,negative,positive", "0,4,1"], (), "not above 0"),
        (["width,negative,positive", "1,4,1.5"], (), "no whole number"),
        (["width,negative,positive", "1,4,1"], ("--followup", "0,1"), "--followup-column"),
    ],
)
def test_refusals(cli, text_file, lines, options, told):
    assert told in cli("fit", text_file(*lines), *options).refusal


def test_impossible_rows_can_be_dropped_and_kept(cli, text_file, tmp_path):
    people = text_file("last_negative,first_positive", "3,2", "0,1", "1,")
    run = cli("fit", people, "--on-invalid", "drop", "--rejects", tmp_path / "rejects.csv")
    assert run.numbers("estimate") == pytest.approx([math.log(math.log(2))])
    assert "Dropped 1 row" in run.err
    assert (tmp_path / "rejects.csv").read_text().splitlines()[1].startswith("3,2,")
