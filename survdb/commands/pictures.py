"""What --plot draws. Two kinds need the individual records again, as well as the command's table."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.commands.catalogue import build
from survdb.commands.inputs import cohort_from, is_counts, open_input
from survdb.commands.shared import LEVEL, SCALE
from survdb.commands.spec import Command, Given, Option
from survdb.errors import SurvdbError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from survdb.result import Result

PLOT = (
    Option("plot", "FILE", "Draw the result to .png, .svg or .pdf."),
    Option("plot_kind", "KIND", "Another picture than the usual one, such as period, lexis, cumhaz or lifelines."),
    Option("plot_sample", "N", "How many people --plot-kind lifelines shows. Default: 100.", int),
)
_CURVES = ("survival", "incidence", "cumhaz")


def check_plot(command: Command, inputs: Sequence[str], given: Given) -> None:
    """Refuse what cannot be drawn, before any work is done."""
    from survdb.common.atomic import check_target
    from survdb.output import PLOT_FORMATS

    kind = given.get("plot_kind")
    if "plot" not in given:
        if given.among(PLOT):
            raise SurvdbError("Name the picture's file with --plot, as in --plot figure.png.")
        return
    check_target(given["plot"], PLOT_FORMATS, "--plot")
    if "plot_sample" in given and kind != "lifelines":
        raise SurvdbError("--plot-sample goes with --plot-kind lifelines.")
    if kind == "lifelines" and "suppress" in given:
        raise SurvdbError("Life lines show individuals, which --suppress is there to prevent. Leave one out.")
    if kind == "lifelines" or (command.name == "fit" and kind in _CURVES):
        if "-" in inputs:
            raise SurvdbError(f"--plot-kind {kind} reads the input again, so it cannot be a pipe. Save it to a file.")
        if kind == "lifelines":
            from survdb.analyses.lexis import sample_size

            sample_size(given.get("plot_sample"))
    else:
        _check_kind(command, inputs, given)


def _check_kind(command: Command, inputs: Sequence[str], given: Given) -> None:
    from survdb.common.names import as_pairs
    from survdb.output.plots.names import kind_names, refuse_tests, unknown_kind

    kind, show = given.get("plot_kind"), given.get("show", "tests" if "against" in given else None)
    refuse_tests(command.name, show)
    scales = [name for name in ("age", "period", "followup") if name in given]
    names = kind_names(command.name, [*scales, *as_pairs(given.get("scale"), "--scale", SCALE.metavar)])
    # A table of counts has scales of its own, which only reading it will tell. That is quick.
    if kind and kind not in names and "-" not in inputs and not is_counts(open_input(inputs, given), given):
        raise unknown_kind(kind, [*names, "lifelines"])


def picture(command: Command, inputs: Sequence[str], given: Given, result: "Result") -> "Figure":
    from survdb.output.plots import figure
    from survdb.result import parts

    kind = given.get("plot_kind")
    again = Given({name: value for name, value in given.items() if name != "rejects"})
    if kind == "lifelines":
        return figure(*parts(_life_lines(inputs, again, result)))
    if command.name == "fit" and kind in _CURVES:
        if parts(result)[1].options["show"] != "predicted":
            again.pop("against", None)
            result = build(command, inputs, again | {"show": "predicted"})
        if curve := _observed_curve(inputs, again, result):
            drawn = figure(*parts(curve), kind)
            result.plot(drawn.axes)  # type: ignore[arg-type]
            return drawn
    return figure(*parts(result), kind)


def _life_lines(inputs: Sequence[str], given: Given, result: "Result") -> "Result":
    from survdb.analyses.lexis import life_lines
    from survdb.result import parts

    extract = open_input(inputs, given)
    if is_counts(extract, given):
        raise SurvdbError("Life lines need individual records, and the input is a table of counts. Try lexis instead.")
    grid = parts(result)[1].edges
    return life_lines(cohort_from(extract, given), by=given.get("by"), grid=grid, sample=given.get("plot_sample"))


def _observed_curve(inputs: Sequence[str], given: Given, predicted: "Result") -> "Result | None":
    """The step curve of the people whom a model was fitted to. Counts and intervals have none."""
    from survdb.common.names import as_pairs
    from survdb.result import parts
    from survdb.tables.layout import in_years

    metadata, extract = parts(predicted)[1], open_input(inputs, given)
    if metadata.options.get("times") == "intervals" or is_counts(extract, given):
        return None
    if len(metadata.edges) > 1:
        raise SurvdbError("A curve runs along one time scale, and this model has more. Give bands of only one.")
    scale, edges = next(iter(metadata.edges.items()), ("followup", (0.0,)))
    start = float(in_years(edges)[0])
    origin = as_pairs(given.get("scale"), "--scale", "NAME=COL:BREAKS").get(scale, scale).partition(":")[0]
    strata = [name for name in metadata.strata if name != metadata.cause]
    cohort = cohort_from(extract, given)
    options = given.among([LEVEL])
    return cohort.curve(by=strata, cause=metadata.cause, time_scale=origin, given=start or None, **options)
