"""What --plot draws: one of an analysis's pictures, or one that needs the individual records again."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from survdb.analyses.record import Analysis
from survdb.analyses.registry import find_analysis
from survdb.analyses.running import options_among
from survdb.common.atomic import check_target
from survdb.common.metadata import Table
from survdb.common.options import Given, Option
from survdb.errors import SurvdbError, listing
from survdb.output import PLOT_FORMATS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from survdb.output.plots.canvas import Canvas

PLOT = (
    Option("plot", "FILE", "Draw the result to .png, .svg or .pdf."),
    Option("plot_kind", "KIND", "Another picture than the usual one, such as period, lexis, lifelines or timelines."),
    Option("plot_sample", "N", "How many people lifelines (default: 100) or timelines (12) show.", int),
)
_LIFE_LINES, _TIME_LINES = _OF_PEOPLE = "lifelines", "timelines"


def check_plot(analysis: Analysis[Any], inputs: Sequence[str], given: Given) -> None:
    """Refuse what cannot be drawn, before any work is done."""
    kind = given.get("plot_kind")
    if "plot" not in given:
        if given.among(PLOT):
            raise SurvdbError("Name the picture's file with --plot, as in --plot figure.png.")
        return
    check_target(given["plot"], PLOT_FORMATS, "--plot")
    if "plot_sample" in given and kind not in _OF_PEOPLE:
        raise SurvdbError("--plot-sample goes with --plot-kind lifelines or timelines.")
    if kind in _OF_PEOPLE and "suppress" in given:
        raise SurvdbError("Life lines show individuals, which --suppress is there to prevent. Leave one out.")
    if kind not in _OF_PEOPLE and kind not in analysis.pictures_of_records:
        _check_kind(analysis, inputs, given)
    elif "-" in inputs:
        raise SurvdbError(f"--plot-kind {kind} reads the input again, so it cannot be a pipe. Save it to a file.")
    elif kind == _LIFE_LINES:
        from survdb.analyses.life_lines import sample_size

        sample_size(given.get("plot_sample"))


def figure_of_command(analysis: Analysis[Any], inputs: Sequence[str], given: Given, table: Table) -> "Figure":
    """The picture of a command's result, for a file."""
    from matplotlib.figure import Figure

    from survdb.analyses.life_lines import draw_life_lines
    from survdb.analyses.sources import Files
    from survdb.output.plots.canvas import Canvas

    kind = given.get("plot_kind")
    source = Files(inputs, Given({name: value for name, value in given.items() if name != "rejects"}))
    if kind in _OF_PEOPLE:
        if source.is_counts:
            raise SurvdbError(
                "Life lines need individual records, and the input is a table of counts. Try lexis instead."
            )
        canvas, grid = Canvas(Figure), table.metadata.edges
        if kind == _TIME_LINES:
            from survdb.analyses.time_lines import draw_time_lines

            draw_time_lines(source.study, canvas, by=table.metadata.strata, sample=given.get("plot_sample"))
        else:
            draw_life_lines(source.study, canvas, by=given.get("by"), grid=grid, sample=given.get("plot_sample"))
        return canvas.figure
    if kind and kind in analysis.pictures_of_records:
        return analysis.pictures_of_records[kind](source, options_among(analysis, given), table)
    return figure(table, kind)


def figure(table: Table, kind: str | None = None) -> "Figure":
    """A figure of its own, which needs no display. Raises SurvdbError where the table has no such picture."""
    from matplotlib.figure import Figure

    from survdb.output.plots.canvas import Canvas

    canvas = Canvas(Figure)
    paint(table, canvas, kind)
    return canvas.figure


def paint(table: Table, canvas: "Canvas", kind: str | None) -> None:
    from survdb.output.plots.kinds import first_with_values
    from survdb.output.plots.view import TableView

    analysis = find_analysis(table.metadata.command)
    if not analysis:
        raise SurvdbError(f"The result of {table.metadata.command} has no picture.")
    options = analysis.options.used_for(table.metadata)
    _refuse_tests(analysis, options)
    if not len(table.arrow):
        raise SurvdbError("The result has no rows, so there is nothing to draw.")
    kinds = analysis.pictures(TableView(*table, over=canvas.measure_drawn).without_repeats(), options)
    if kind in _OF_PEOPLE:
        raise SurvdbError("Life lines show individuals, whom a table does not hold. Use --plot-kind or Cohort.plot.")
    if kind is not None and kind not in kinds:
        raise _unknown_kind(kind, list(kinds))
    first_with_values(list(kinds.values()) if kind is None else [kinds[kind]])(canvas)
    canvas.finish()


def _check_kind(analysis: Analysis[Any], inputs: Sequence[str], given: Given) -> None:
    kind, options = given.get("plot_kind"), options_among(analysis, given)
    _refuse_tests(analysis, options)
    names = analysis.picture_names(options)
    if kind and kind not in names and "-" not in inputs:
        from survdb.analyses.sources import Files

        # A table of counts has scales of its own, which only reading it will tell. That is quick.
        if not Files(inputs, given).is_counts:
            raise _unknown_kind(kind, [*names, *_OF_PEOPLE])


def _refuse_tests(analysis: Analysis[Any], options: Any) -> None:
    if options.shows_tests:
        raise SurvdbError(
            f"A table of tests has no picture. Draw the estimates of {analysis.name} in a run without the test."
        )


def _unknown_kind(kind: str, names: Sequence[str]) -> SurvdbError:
    needs = {"lexis": "two time scales", **{scale: f"bands of {scale}" for scale in ("age", "period", "followup")}}
    hint = f" That picture is of rates in {needs[kind]}." if kind in needs else ""
    return SurvdbError(f"--plot-kind cannot be {kind!r} for this result.{hint} Choose from: {listing(names, 20)}.")
