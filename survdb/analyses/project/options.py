"""The options of `project`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from survdb.analyses.options import Cause, Cells, Per, StandardPopulation
from survdb.common.metadata import Edge
from survdb.common.options import flag

USUAL_FIRST_AGE = 20


@dataclass(frozen=True, kw_only=True)
class ProjectOptions(Cells):
    population_file: Annotated[
        Any, flag("FILE", "The population by age and period, with the future years.", is_path=True)
    ] = None
    method: Annotated[str, flag("METHOD", "nordpred (default), or constant: the latest rates stay.")] = "nordpred"
    base_periods: Annotated[
        int | None,
        flag("N", "Use the last N periods. Default: 4 to 6 for nordpred, by how well they fit; 1 for constant."),
    ] = None
    slope: Annotated[
        str | None, flag("SLOPE", "Project the recent or the average slope. Default: recent if the trend bends.")
    ] = None
    link: Annotated[str, flag("LINK", "power5 (default) or log.")] = "power5"
    drift_cuts: Annotated[
        Any, flag("P,P", "The share cut from the drift in each period ahead. Default: 0,0.25,0.5,0.75,0.75.")
    ] = None
    fit_from: Annotated[
        float | None,
        flag("AGE", "The first age in the model. Default: the first from 20 that has cases in every period."),
    ] = None
    project_from: Annotated[
        float | None,
        flag("AGE", "The first age projected by the model; younger ones keep their rates. Default: one band later."),
    ] = None
    standard: StandardPopulation = None
    show: Annotated[
        str | None,
        flag("TABLE", "cells (default), periods (all ages; the default with --standard), change, or model."),
    ] = None
    per: Per = 1000
    cause: Cause = None
    forecast: str = ""
    base_period: Sequence[Edge] = ()
