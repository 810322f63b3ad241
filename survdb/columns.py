"""What each output column means, in one line. The store shows these as column comments."""

from collections.abc import Sequence

from survdb.common.metadata import TableMetadata

# Columns that say which row this is, besides the strata and the bands.
_IDENTIFYING = {
    "is_total": "Whether the row is a total, over strata that read Total and empty bands; leave it out of sums",
    "quantile": "Fraction that has had the event",
    "term": "Term of the model",
    "test": "Which test this is",
    "time": "Point on the time scale",
    "time_from": "Start of the interval on the time scale",
    "time_to": "End of the interval on the time scale",
}

# Each of these may also have columns that end in _se, _lower and _upper.
_MEASURED = {
    # Counts and rates
    "events": "Number of events",
    "person_years": "Time at risk, in years",
    "rate": "Events per {per} person-years",
    "suppressed": "Whether values in this row are hidden, to protect small counts",
    "unreliable": "Whether the row rests on too few events to be relied on",
    # Comparisons and tests
    "ratio": "Rate ratio against the reference level",
    "difference": "Rate less that of the reference level, per {per} person-years",
    "z": "Test statistic, standard normal if there is no effect",
    "chi_square": "Chi-square statistic of the test",
    "df": "Degrees of freedom",
    "p_value": "P-value of the test",
    "homogeneity_p_value": "P-value of the test that the ratio is the same in all strata adjusted for",
    # Life tables and curves
    "at_risk": "Number at risk at this time, or as this band starts",
    "entered": "Number who came under observation late",
    "lost": "Number whose follow-up ended in the band without the event",
    "censored": "Number whose follow-up ended without an event",
    "competing_events": "Number of events of other causes",
    "effective_at_risk": "Number at risk, adjusted for those observed for only part of the band",
    "conditional_risk": "Probability of the event in the band, for those who reach it",
    "conditional_survival": "Probability of getting through the band, for those who reach it",
    "unconditional_risk": "Probability, as seen from the start, of the event in this band",
    "survival": "Probability of no event up to this time, or to the end of this band",
    "cumhaz": "Cumulative hazard",
    "cumhaz_slope": "Rise of the cumulative hazard over the interval, per unit of time",
    "average_rate": "Average hazard over the interval, per unit of time",
    "incidence": "Cumulative incidence of this cause, with the others competing",
    "median": "Time by which half have had the event",
    "horizon": "Time to which the mean is restricted",
    "restricted_mean": "Mean time without the event, up to the horizon",
    "risk": "Probability of the event between the two edges, if nothing else ends follow-up",
    # Life expectancy
    "mx": "Deaths per person-year in the band",
    "ax": "Mean years lived in the band by those who die in it",
    "qx": "Probability of dying in the band, for those who reach it",
    "lx": "Survivors of the life table's cohort as the band starts",
    "dx": "Deaths of the life table's cohort in the band",
    "person_years_lived": "Years that the life table's cohort lives in the band",
    "ex": "Years of life expected as the band starts",
    # Models
    "estimate": "Coefficient of the term, or the common value under test",
    "se": "Standard error of estimate",
    "observed_rate": "Observed events per {per} person-years",
    "fitted_events": "Number of events that the model predicts",
    # Standardisation and reference rates
    "std_rate": "Age-standardised rate per {per} person-years",
    "apc": "Annual percent change of the standardised rate",
    "periods": "Number of periods that the trend is fitted to",
    "expected": "Number of events expected at the reference rates",
    "smr": "Observed events divided by expected",
    "excess_rate": "Observed less expected events, per {per} person-years",
    "observed_survival": "Probability of surviving all causes",
    "expected_survival": "Survival expected at the reference rates",
    "net_survival": "Survival from the excess hazard alone: net, or relative with Ederer II",
}

# Where a command's table, named by the command and a column that marks it, gives a column another sense.
_SPECIAL = {
    ("curve", "quantile"): {"time": "Time by which that fraction has had the event"},
    ("curve", "chi_square"): {"expected": "Number of events expected if the groups had the same hazard"},
    ("curve", "time"): {"events": "Number of events since the previous row"},
    ("fit", "rate"): {"rate": "Events per {per} person-years, as the model predicts"},
    ("fit", "ratio"): {"ratio": "Rate ratio for the term: exp(estimate)"},
    ("risk", "events"): {
        "events": "Number of events in the whole bands that the span touches; rows overlap, so do not sum them"
    },
    ("standardize", "ratio"): {
        "ratio": "Standardised rate divided by that of the reference level",
        "difference": "Standardised rate less that of the reference level, per {per} person-years",
    },
}


def meaning(column: str, columns: Sequence[str], metadata: TableMetadata) -> str | None:
    """The meaning of one of a table's `columns`; None if it is not in the glossary."""
    options = metadata.options
    stem, _, ending = column.rpartition("_")
    if column == metadata.cause:
        return "Cause of the events. Causes share their person-time: never sum it across them"
    if column in metadata.strata:
        return f"Stratum: the value of {column}; empty where that is missing"
    if column in metadata.key_columns:
        included = (ending == "to") == (options.get("closed") == "right")
        edge = f"{'Start' if ending == 'from' else 'End'} of the {stem} band, {'included' if included else 'excluded'}"
        return edge if ending == "from" else f"{edge}; empty if the band is open"
    glossary = _IDENTIFYING | _MEASURED | _special(columns, metadata)
    if column in glossary:
        return glossary[column].format(per=f"{options.get('per') or 1000:,.10g}")
    if stem in glossary and ending in ("lower", "upper"):
        level = f"{options['level'] * 100:g}% " if "level" in options else ""
        return f"{ending.capitalize()} {level}confidence limit of {stem}"
    return f"Standard error of {stem}" if stem in glossary and ending == "se" else None


def identifying_columns(columns: Sequence[str], metadata: TableMetadata) -> list[str]:
    """The columns by which a row is found again in another version of the table."""
    identifying = _IDENTIFYING.keys() - _special(columns, metadata).keys()
    return [name for name in columns if name in metadata.key_columns or name in identifying]


def _special(columns: Sequence[str], metadata: TableMetadata) -> dict[str, str]:
    marks = [(metadata.command, name) for name in columns if name not in metadata.strata]
    return {name: text for mark in marks for name, text in _SPECIAL.get(mark, {}).items()}
