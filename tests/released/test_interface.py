"""A program written against a release keeps working. interface.json was recorded from the release, and only grows."""

import functools
import inspect
import json
import re
from pathlib import Path

import pytest
import typer

import survdb
from survdb.cli.main import build_app

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text("utf-8"))
# One method serves records and tables, so None stands for the default of each. tests/analyses checks both.
CHOSEN_BY_THE_INPUT = {
    "Cohort.lifetable": ("method='actuarial'", "method=None"),
    "PersonTime.lifetable": ("method='rate'", "method=None"),
}


def test_every_released_option_is_still_there():
    commands = typer.main.get_command(build_app()).commands
    for name, options in RELEASED["options"].items():
        assert set(options.split()) - {flag for each in commands[name].params for flag in each.opts} == set(), name


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_still_binds_with_the_same_defaults(name):
    found = functools.reduce(getattr, name.split("."), survdb)
    released = RELEASED["signatures"][name].replace(*CHOSEN_BY_THE_INPUT.get(name, ("", "")))
    if not callable(found) or name.endswith("Error"):
        assert not released
        return
    positional, _, keywords = (part.split() for part in released.partition("*"))
    parameters = [each for each in inspect.signature(found).parameters.values() if each.name != "self"]
    written = [each.name + ("" if each.default is each.empty else f"={each.default!r}") for each in parameters]
    by_position = [text for text, each in zip(written, parameters, strict=True) if each.kind < each.KEYWORD_ONLY]
    assert [text.partition("=")[0] for text in by_position[: len(positional)]] == [
        text.partition("=")[0] for text in positional
    ]
    assert {text for text in (*positional, *keywords) if "=" in text} <= set(written)
    required = {each.name for each in parameters if each.default is each.empty and each.kind != each.VAR_KEYWORD}
    assert required <= {*positional, *keywords}


def test_every_released_macro_still_takes_its_arguments():
    def arguments(text):
        return re.findall(r"(\w+)(?: := ('[^']*'|[^,]+))?", re.sub(r"\s+", " ", text).strip())

    now = dict(re.findall(r"CREATE OR REPLACE MACRO (\w+)\((.*?)\) AS TABLE", survdb.macro_script(), re.DOTALL))
    for name, released in RELEASED["macros"].items():
        assert arguments(now[name])[: len(arguments(released))] == arguments(released), name


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    survdb.simulate("cancer", folder / "cancer.parquet", people=400)
    (folder / "rates.csv").write_text("age_from,age_to,events,person_years\n0,,20,1000\n")
    return folder


@pytest.mark.parametrize("line", RELEASED["columns"])
def test_a_released_command_gives_the_same_columns(line, cli, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    assert ",".join(cli(*line.split(), "cancer.parquet").rows[0]) == RELEASED["columns"][line]
