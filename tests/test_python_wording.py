"""In Python, an error names arguments. On the command line, it names flags."""

import pytest

import survdb
from survdb.common.python_wording import in_python_words


@pytest.mark.parametrize(
    ("for_a_shell", "for_python"),
    [
        ("--by: there is no column 'x'.", "`by`: there is no column 'x'."),
        ("Keep --from and --to inside them.", "Keep `from_` and `to` inside them."),
        ("Use --on-invalid drop, or --age 0:85:5+.", 'Use on_invalid="drop", or age="0:85:5+".'),
        ("Name it, as in --exposure sex.", 'Name it, as in exposure="sex".'),
        ("There is no column '--x' in a--b.csv.", "There is no column '--x' in a--b.csv."),
        (
            "Try:\n  --cases --per 100 --define 'a=\"b c\"' --define d=1",
            'Try:\n  cases=True, per=100, define=[\'a="b c"\', "d=1"]',
        ),
    ],
)
def test_flags_become_arguments(for_a_shell, for_python):
    assert in_python_words(for_a_shell) == for_python


def test_advice_can_be_pasted_into_a_call(faults, cli):
    path, options = faults / "age_at_entry.csv", {"entry": "dx", "event": "status"}
    with pytest.raises(survdb.SurvdbError) as refusal:
        survdb.Cohort(path, **options).rates(age="0,65+")
    assert "--" not in str(refusal.value)
    advised = eval(f"dict({str(refusal.value).splitlines()[-1]})")
    assert survdb.Cohort(path, **options, **advised).rates(age="0,65+")["events"][-1] == 1
    assert "--age-at-entry" in cli("split", path, "--entry", "dx", "--event", "status", "--age", "0,65+").refusal


def test_an_error_points_at_the_users_line_and_not_into_survdb(text_file):
    table = survdb.read_counts(text_file("sex,events,person_years", "F,1,10", "M,2,10")).collapse()
    with pytest.raises(survdb.SurvdbError, match=r"no strata\. Name them with `by` when it is made") as refusal:
        table.rates(by="sex")
    assert "collapse" not in [frame.name for frame in refusal.traceback]
