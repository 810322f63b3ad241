"""Individual follow-up records, and what can be estimated from them."""

from typing import TYPE_CHECKING

from survdb.common.atomic import PathLike
from survdb.common.names import Names, find_column, find_columns
from survdb.deferred import Deferred
from survdb.engine.person_time.breaks import BreaksSpec
from survdb.engine.person_time.scales import ScaleSpecs, choose_scales
from survdb.engine.person_time.split import split
from survdb.engine.person_time.tabulate import tabulate
from survdb.person_time import PersonTime
from survdb.population import Population
from survdb.result import Result

if TYPE_CHECKING:
    from survdb.analyses.lexis import plot
    from survdb.analyses.life_tables.lifetable_cohort import lifetable
    from survdb.analyses.quality.check import check
    from survdb.analyses.registry.smr import cohort_smr
    from survdb.analyses.survival.curve import curve
    from survdb.analyses.survival.net import net
else:
    plot = Deferred("analyses.lexis", "plot")
    lifetable = Deferred("analyses.life_tables.lifetable_cohort", "lifetable")
    check = Deferred("analyses.quality.check", "check")
    cohort_smr = Deferred("analyses.registry.smr", "cohort_smr")
    curve = Deferred("analyses.survival.curve", "curve")
    net = Deferred("analyses.survival.net", "net")


class Cohort(Population):
    """People followed over time: one row for each spell, from an entry to an exit."""

    check = check
    curve = curve
    lifetable = lifetable
    net = net
    plot = plot
    smr = cohort_smr

    def person_time(
        self,
        *,
        by: Names = None,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        cause: str | None = None,
        closed: str = "left",
        year: str | float = "calendar",
        complete: bool = False,
    ) -> PersonTime:
        """Events and person-years by strata and bands.

        Breaks are text, as on the command line, or numbers or dates; a last `math.inf` opens the last band.
        `scale` maps a name to (column, breaks). With `cause`, each cell has a row for each cause.
        """
        study = self._study
        table, metadata = tabulate(
            study,
            choose_scales(study, age, period, followup, scale),
            by=find_columns(by, study.columns, "--by"),
            cause=cause and find_column(cause, study.columns, "--cause"),
            closed=closed,
            year=year,
            complete=complete,
        )
        return PersonTime(table, metadata)

    def split(
        self,
        output: PathLike | None,
        *,
        age: BreaksSpec | None = None,
        period: BreaksSpec | None = None,
        followup: BreaksSpec | None = None,
        scale: ScaleSpecs = None,
        keep: Names = None,
        closed: str = "left",
        year: str | float = "calendar",
    ) -> Result:
        """Stream one row for each spell and cell to a .parquet, .csv or .json file, or to standard output.

        The rows carry all the input's columns, or those in `keep`. Returns their totals and the accounting.
        """
        study = self._study
        scales = choose_scales(study, age, period, followup, scale)
        kept = study.columns if keep is None else find_columns(keep, study.columns, "--keep")
        return Result(*split(study, scales, output, keep=kept, closed=closed, year=year))
