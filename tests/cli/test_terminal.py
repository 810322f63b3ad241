"""What a person at a terminal sees: tables that fit, short notes, warnings that stand out, and help."""

import datetime
import os
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from survdb.analyses.registry import COMMANDS
from survdb.output.wording import band_label
from tests.conftest import ROOT

SMOKING = ("smoker,events,person_years", "no,100000,1000000", "yes,156000,1000000")


def test_the_main_estimate_stands_beside_the_keys_with_its_limits(cli, text_file):
    run = cli("compare", text_file(*SMOKING), "--exposure", "smoker", width=80)
    # The error factor is exp(1.96 × √(1/100,000 + 1/156,000)) = 1.008.
    assert run.out.splitlines() == [
        "smoker    ratio (95% CI)  p_value   events  rate  person_years",
        "──────  ────────────────  ───────  ───────  ────  ────────────",
        "no      1.00                       100,000   100     1,000,000",
        "yes     1.56 (1.55–1.57)  <0.0001  156,000   156     1,000,000",
    ]
    assert run.err.startswith("Not shown: difference, z. Choose with --columns.")


def test_chosen_columns_come_in_blocks_that_fit(cli, text_file):
    compare = ("compare", text_file(*SMOKING), "--exposure", "smoker", "--columns")
    assert cli(*compare, "events,ratio", width=80).out.split()[:5] == ["smoker", "events", "ratio", "(95%", "CI)"]
    everything = cli(*compare, "all", width=40).out
    assert max(map(len, everything.splitlines())) <= 40
    assert {"difference", "z", "person_years"} <= set(everything.split())
    assert cli(*compare, "ratio").out.splitlines()[:2] == ["smoker,ratio", "no,1"]
    assert cli(*compare, "all").out == cli(*compare[:-1]).out
    assert "Did you mean 'ratio'" in cli(*compare, "ration").refusal


def test_empty_columns_come_last(cli, text_file):
    run = cli("expectancy", text_file("age,mx", "60,0.012", "70,0.03", "80,0.12"), width=50)
    assert run.out.split()[:5] == ["age", "ex", "mx", "qx", "lx"]


def test_a_trend_is_over_all_levels_and_not_a_missing_one(cli, text_file):
    doses = text_file("dose,events,person_years", "1,10,100", "2,20,100", "3,30,100", ",15,100")
    lines = cli("compare", doses, "--exposure", "dose", "--show", "tests", width=80).out.splitlines()
    assert [line.split()[:2] for line in lines[-2:]] == [["(missing)", "association"], ["all", "trend"]]


def test_the_report_of_check_breaks_between_words(cli, text_file, tmp_path, monkeypatch):
    # The report names the file, and a long path is one word.
    monkeypatch.chdir(tmp_path)
    too_old = text_file("birth,entry,exit,event", "1890-06-30,2000-01-01,2004-09-12,1").name
    assert max(map(len, cli("check", too_old).out.splitlines())) > 80
    assert max(map(len, cli("check", too_old, width=80).out.splitlines())) <= 80


def test_long_labels_are_cut_but_never_to_read_alike(cli, text_file):
    def labels(*names):
        path = text_file("place,events,person_years", *(f"{name},1,10" for name in names))
        return [line.split()[0] for line in cli("rates", path, "--by", "place", width=40).out.splitlines()[2:]]

    assert labels("Llanfairpwllgwyngyllgogerychwyrndrobwll", "Rhyl") == ["Llanfairp…ndrobwll", "Rhyl"]
    alike = ["North-eastern-upper-valley-district", "North-eastern-lower-valley-district"]
    assert len(set(labels(*alike))) == 2


def test_a_hidden_row_says_so_on_the_narrowest_screen(cli, text_file):
    path = text_file("g,events,person_years", "a,3,10", "b,30,10")
    assert "suppressed" in cli("rates", path, "--by", "g", "--suppress", 5, width=40).out


@pytest.mark.parametrize(
    ("scale", "lower", "upper", "label"),
    [
        ("age", 5.0, 10.0, "5–9"),
        ("age", 0.0, 1.0, "0"),
        ("age", 85.0, None, "85+"),
        ("age", 0.0, 28 / 365.25, "0–<28d"),
        ("period", 2020.0, 2025.0, "2020–2024"),
        ("period", 2020.0, 2021.0, "2020"),
        ("period", "2020-01-01", "2025-01-01", "2020–2024"),
        ("period", "2020-02-01", "2020-03-01", "2020-02"),
        ("period", "2020-12-28", "2021-01-04", "2020-W53"),
        ("period", "2020-03-03", "2020-03-10", "2020-03-03 to 2020-03-09"),
        ("followup", 1.0, 5.0, "1–5"),
    ],
)
def test_bands_read_as_in_official_tables(scale, lower, upper, label):
    edges = (datetime.date.fromisoformat(edge) if isinstance(edge, str) else edge for edge in (lower, upper))
    assert band_label(scale, *edges) == label


def test_messages_wrap_between_words_and_notes_are_few(cli, simulated):
    curve = ("curve", simulated / "cancer.parquet", "--by", "stage", "--at", 1)
    brief, full = cli(*curve, width=50).err, cli(*curve, "--verbose", width=50).err
    assert max(map(len, full.splitlines())) <= 50
    assert "--verbose shows" in brief
    assert len(brief) < len(full)
    assert full.split()[full.split().index("Read") :] == cli(*curve).err.split()


def test_a_label_cannot_steer_the_terminal(cli, tmp_path):
    path = tmp_path / "labels.parquet"
    pq.write_table(pa.table({"g": ["\x1b]0;owned\x07a", "b\nWarning: c"], "exit": [1, 2], "event": [1, 1]}), path)
    run, refused = cli("curve", path, "--by", "g"), cli("compare", path, "--exposure", "g", "--reference", "z")
    assert "owned" in run.err
    assert "owned" in refused.refusal
    assert not {"\x1b", "\x07"} & set(run.err + refused.err)
    assert "\nWarning: c" not in run.err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_long_table_goes_to_the_pager(simulated, tmp_path):
    ours, theirs = os.openpty()
    environment = os.environ | {"PAGER": f"cat > {tmp_path / 'paged'}", "LINES": "20", "TERM": "xterm"}
    environment.pop("MANPAGER", None)
    command = [sys.executable, "-m", "survdb", "rates", simulated / "people.parquet", "--age", "0:50:1", "--quiet"]
    subprocess.run(command, stdin=theirs, stdout=theirs, cwd=ROOT, env=environment, check=True)
    os.close(ours), os.close(theirs)
    assert [line.split()[0] for line in (tmp_path / "paged").read_text().splitlines()[2:]] == list(map(str, range(50)))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_the_everyday_options_within_a_hundred_lines(cli, command):
    everyday, everything = (cli(command, flag, width=80).out for flag in ("--help", "--help-all"))
    assert len(everyday.splitlines()) <= 100
    assert "--by" in everyday
    assert "--date-format" not in everyday
    assert "--date-format" in everything


def test_a_shell_completes_options(cli, monkeypatch):
    for name, value in {
        "_SURVDB_COMPLETE": "complete_bash",
        "COMP_WORDS": "survdb rates --pe",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert set(cli().out.split()) == {"--per", "--period", "--period-column", "--person-years"}


def test_an_empty_column_of_remarks_is_shown_only_when_asked_for(cli, text_file):
    trend = ("trend", text_file("period,events,person_years", "2001,9,100", "2002,12,100", "2003,14,100"))
    run = cli(*trend, width=80)
    assert "apc" in run.out
    assert "reason" not in run.out + run.err
    assert "reason" in cli(*trend, "--columns", "all", width=80).out
