"""--plot: its files, its refusals, and every kind of every command."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

from survdb import SurvdbError
from survdb.analyses.drawing import figure, figure_of_command
from survdb.analyses.registry import COMMANDS, analysis_named
from survdb.analyses.running import options_among, run_command
from survdb.common.options import Given
from survdb.output.plots import fonts
from tests.conftest import ROOT

pytestmark = pytest.mark.one_duckdb_is_enough

SEVEN, TEN, TWENTY = (ROOT / "examples" / f"{name}.csv" for name in ("seven_events", "ten_people", "twenty_people"))


def svg_texts(path):
    return [text.text for text in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.mark.parametrize(("extension", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_a_file_has_the_format_of_its_name_and_is_the_same_on_each_run(cli, tmp_path, extension, start):
    settings = dict(dict.items(matplotlib.rcParams))
    first, second = (tmp_path / f"{name}.{extension}" for name in "ab")
    for path in (first, second):
        assert cli("rates", SEVEN, "--plot", path).numbers("rate") == [14]
    assert first.read_bytes().startswith(start)
    assert first.read_bytes() == second.read_bytes()
    assert dict(dict.items(matplotlib.rcParams)) == settings


def test_the_command_line_needs_neither_pyplot_nor_a_display(tmp_path):
    report = "import atexit, sys; atexit.register(lambda: print('matplotlib.pyplot' in sys.modules))"
    command = [sys.executable, "-c", f"{report}; from survdb.cli.main import main; main()", "rates", SEVEN]
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name} | {"MPLBACKEND": "TkAgg"}
    run = subprocess.run([*command, "--plot", tmp_path / "a.png"], capture_output=True, env=environment, cwd=ROOT)
    assert (run.returncode, run.stdout.split()[-1]) == (0, b"False")
    assert (tmp_path / "a.png").exists()


@pytest.mark.parametrize("arguments", [["curve"], ["rates"], ["rates", "--followup", "0,1,2"]])
def test_labels_stay_text(cli, text_file, tmp_path, arguments):
    labels = ["$5 to $10", r"$\frac{a$", "<b>x</b> & y", "_under"]
    path = text_file("$a^$,exit,event", *(f"{label},{exit_},1" for label in labels for exit_ in (0.5, 1.5)))
    assert cli(*arguments, path, "--by", "$a^$", "--plot", tmp_path / "a.svg").rows
    assert {"$a^$", *labels} <= set(svg_texts(tmp_path / "a.svg"))


def test_letters_that_no_font_has_are_refused_except_in_svg(cli, text_file, tmp_path, recwarn):
    # A code point that Unicode will never assign.
    path = text_file("place,events,person_years", "a\ufdd0,7,500")
    assert "no installed font" in cli("rates", path, "--by", "place", "--plot", tmp_path / "a.png").refusal
    assert not (tmp_path / "a.png").exists()
    assert cli("rates", path, "--by", "place", "--plot", tmp_path / "a.svg").rows
    assert "a\ufdd0" in svg_texts(tmp_path / "a.svg")
    assert not [warning for warning in recwarn if "Glyph" in str(warning.message)]


def test_another_font_lends_the_letters_that_the_first_lacks():
    # Of matplotlib's own fonts, STIX has the circled letters and DejaVu Sans has not.
    text = matplotlib.text.Text(text="Ⓐ")
    assert fonts.add_fallback_fonts(text) == ""
    assert len(text.get_fontfamily()) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rates --plot a.jpg", "End the name with"),
        ("rates --plot nowhere/a.png", "does not exist"),
        ("rates --plot-kind age", "Name the picture's file"),
        ("rates --plot a.png --plot-sample 5", "goes with --plot-kind lifelines"),
        ("rates --plot a.png --plot-kind lifelines --plot-sample 0", "from 1 to 10,000"),
        ("rates --plot a.png --plot-kind lifelines --suppress 5", "show individuals"),
        ("rates --plot a.png --plot-kind lexis --followup 0,1", "two time scales"),
        ("net --plot a.png --plot-kind nett", "Choose from: net, observed"),
        ("curve --plot a.png --show logrank", "no picture"),
        ("fit --plot a.png --against 1", "no picture"),
    ],
)
def test_a_refusal_comes_before_the_rows_are_used(cli, text_file, tmp_path, monkeypatch, arguments, message):
    impossible = text_file("entry,exit,event", "2,1,0")
    monkeypatch.chdir(tmp_path)
    assert message in cli(*arguments.split(), impossible, "-o", "a.csv").refusal
    assert list(tmp_path.iterdir()) == [impossible]


def test_an_empty_table_leaves_earlier_files_as_they_were(cli, tmp_path):
    earlier = tmp_path / "a.png"
    earlier.write_text("earlier")
    assert "no rows" in cli("rates", TEN, "--age", "0,5", "--plot", earlier, "-o", tmp_path / "a.csv").refusal
    assert (list(tmp_path.iterdir()), earlier.read_text()) == ([earlier], "earlier")


def test_counts_are_drawn_along_their_own_scales_and_have_no_life_lines(cli, tmp_path):
    table, drawn = tmp_path / "table.csv", tmp_path / "a.svg"
    assert cli("rates", TEN, "--scale", "onset=entry:0,5,20", "-o", table).status == 0
    assert cli("rates", table, "--plot", drawn, "--plot-kind", "onset").rows
    assert "onset (years)" in svg_texts(drawn)
    assert "individual records" in cli("rates", table, "--plot", drawn, "--plot-kind", "lifelines").refusal


def test_life_lines_say_how_many_were_sampled(cli, tmp_path):
    assert cli("rates", TEN, "--plot", tmp_path / "a.svg", "--plot-kind", "lifelines", "--plot-sample", 3).rows
    assert "A random 3 of 10 spells." in " ".join(svg_texts(tmp_path / "a.svg"))


def test_fit_draws_its_model_over_the_observed_curve():
    fit, inputs, given = analysis_named("fit"), [str(TWENTY)], Given(plot_kind="cumhaz")
    (ax,) = figure_of_command(fit, inputs, given, run_command(fit, inputs, given)).axes
    ends = {line.get_gid(): line.get_ydata()[-1] for line in ax.lines}
    assert ends["estimate"] == pytest.approx(2 / 20 + 1 / 15 + 2 / 14)
    assert ends["fitted"] == pytest.approx(15 * 5 / 247)


BANDS = {"age": "60,70,80+", "period": "1990,2010,2025"}
STATE = {"define": "cured=entry + 1826", "state": "is_cured=cured"}
FORECAST = {"method": "constant", "population_file": str(ROOT / "examples" / "population_forecast.csv")}
TABLES = {
    "rates": [BANDS],
    "compare": [{"exposure": "sex"}],
    "standardize": [BANDS | {"standard": "segi", "exposure": "sex"}],
    "smr": [BANDS],
    "curve": [{"at": "1,5"}, {"exposure": "sex"}, {"show": "quantiles"}, {"show": "rates", "at": "0,1,5"}],
    "lifetable": [{"followup": "0,1,5", "method": "rate"}],
    "net": [{"at": "1,5", "period": "1990,2010,2025"}],
    "risk": [{"age": "60,70,80", "cause": "cause", "lifetime": True}],
    "expectancy": [
        BANDS | {"exposure": "sex", "cause": "cause", "remove": "cancer"},
        BANDS | {"at": 60},
        BANDS | {"age_limit": 80},
        STATE | {"age": "60,70+"},
    ],
    "prevalence": [{"of": "entry", "on": "2010,2020"}, {"of": "entry", "age": "60,70+", "period": "2000,2010,2020"}],
    "transitions": [STATE | {"age": BANDS["age"]}, STATE | {"period": BANDS["period"]}],
    "decompose": [BANDS | {"exposure": "sex"}],
    "trend": [{"period": "1995:2020:5"}],
    "excess": [{"period": "2005:2020:1", "baseline": "2005,2015", "show": "total"}],
    "project": [BANDS | FORECAST | {"period": "2010:2020:5", "show": show} for show in ("cells", "change")],
    "age-period-cohort": [{"age": "50:90:10", "period": "1995:2020:5"}],
    "fit": [{"formula": "sex"}, BANDS | {"show": "predicted"}],
}


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.slow
def test_every_kind_that_a_command_lists_is_drawn_and_documented(name, simulated, text_file):
    rates = text_file("age_from,age_to,events,person_years", "0,,20,1000")
    shared = {"where": "person <= 500"} | ({"reference_rates": str(rates)} if name in ("smr", "net") else {})
    inputs = [str(simulated / "cancer.parquet")]
    offered = {}
    for options in TABLES[name]:
        result = run_command(analysis_named(name), inputs, options | shared)
        with pytest.raises(SurvdbError, match="Choose from") as refusal:
            figure(result, "none")
        offered |= dict.fromkeys(str(refusal.value).partition("from: ")[2].rstrip(".").split(", "), result)
    assert set(offered) == set(analysis_named(name).picture_names(options_among(analysis_named(name), Given(BANDS))))
    page = (ROOT / "docs" / "plots.md").read_text("utf-8")
    documented = "".join(line for line in page.splitlines() if line.startswith(f"| `{name}"))
    for kind, result in offered.items():
        ax = figure(result, kind).axes[0]
        assert ax.has_data(), kind
        assert ax.get_xlabel(), kind
        assert f"`{kind}`" in documented
