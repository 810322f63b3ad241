"""The person-time table, from which most estimates start."""

from typing import TYPE_CHECKING

from survdb.deferred import Deferred
from survdb.result import Result

if TYPE_CHECKING:
    from survdb.analyses.compare import compare
    from survdb.analyses.life_tables.expectancy import expectancy
    from survdb.analyses.life_tables.lifetable import lifetable
    from survdb.analyses.life_tables.risk import risk
    from survdb.analyses.models.fit import fit
    from survdb.analyses.rates import rates
    from survdb.analyses.registry.smr import smr
    from survdb.analyses.registry.standardize import standardize
    from survdb.tables.collapse import collapse
else:
    compare = Deferred("analyses.compare", "compare")
    expectancy = Deferred("analyses.life_tables.expectancy", "expectancy")
    lifetable = Deferred("analyses.life_tables.lifetable", "lifetable")
    risk = Deferred("analyses.life_tables.risk", "risk")
    fit = Deferred("analyses.models.fit", "fit")
    rates = Deferred("analyses.rates", "rates")
    smr = Deferred("analyses.registry.smr", "smr")
    standardize = Deferred("analyses.registry.standardize", "standardize")
    collapse = Deferred("tables.collapse", "collapse")


class PersonTime(Result):
    """Events and person-years by strata and bands. Make one with `Cohort.person_time` or `read_counts`."""

    collapse = collapse
    rates = rates
    compare = compare
    lifetable = lifetable
    risk = risk
    expectancy = expectancy
    fit = fit
    standardize = standardize
    smr = smr
