"""A result in words: what each column means, and its methods as a paragraph."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from survdb.analyses.record import Columns
from survdb.analyses.registry import find_analysis
from survdb.common.metadata import Table, TableMetadata
from survdb.output import Explanation
from survdb.version import __version__

if TYPE_CHECKING:
    from survdb.output.terminal import Screen

_SHARED = Columns(
    keys={
        "is_total": "Whether the row is a total, over strata that read Total and empty bands; leave it out of sums",
        "term": "Term of the model",
        "test": "Which test this is",
    },
    measures={
        "events": "Number of events",
        "person_years": "Time at risk, in years",
        "rate": "Events per {per} person-years",
        "expected": "Number of events expected at the reference rates",
        "at_risk": "Number at risk at this time, or as this band starts",
        "entered": "Number who came under observation late",
        "survival": "Probability of no event up to this time, or to the end of this band",
        "cumhaz": "Cumulative hazard",
        "estimate": "Coefficient of the term, or the common value under test",
        "z": "Test statistic, standard normal if there is no effect",
        "chi_square": "Chi-square statistic of the test",
        "df": "Degrees of freedom",
        "p_value": "P-value of the test",
        "suppressed": "Whether values in this row are hidden, to protect small counts",
        "unreliable": "Whether the row rests on too few events to be relied on",
    },
)
# The headings that are not simply a column's name with spaces.
_HEADINGS = {
    "person_years": "Person-years",
    "person_years_lived": "Years lived",
    "std_rate": "Standardised rate",
    "smr": "SMR",
    "apc": "Annual change (%)",
    "se": "SE",
    "cumhaz": "Cumulative hazard",
    "p_value": "P",
    "p_score": "P-score (%)",
    "homogeneity_p_value": "P, homogeneity",
    "chi_square": "Chi-square",
    "followup": "Follow-up",
    **{symbol: symbol for symbol in ("mx", "ax", "qx", "lx", "dx", "ex", "z", "df")},
}


def explain(table: Table, version: str = __version__) -> Explanation:
    """`version` is the release that made the table."""
    names, metadata = table.arrow.column_names, table.metadata
    return Explanation(
        methods=methods_paragraph(metadata, version),
        meanings={name: text for name in names if (text := meaning(name, metadata))},
        keys=identifying_columns(names, metadata),
    )


def screen_for(table: Table, chosen: Sequence[str] | None = None) -> "Screen":
    from survdb.output.terminal import Screen

    return Screen(
        identifying_columns(table.arrow.column_names, table.metadata), columns_of(table.metadata).main, chosen
    )


def columns_of(metadata: TableMetadata) -> Columns:
    analysis = find_analysis(metadata.command)
    if not analysis:
        return _SHARED
    own = analysis.columns
    own = own(analysis.options.used_for(metadata)) if callable(own) else own
    return Columns({**_SHARED.measures, **own.measures}, {**_SHARED.keys, **own.keys}, own.main)


def meaning(column: str, metadata: TableMetadata) -> str | None:
    """In one line, as the store's column comments have it. None for a column that survdb does not know."""
    stem, _, ending = column.rpartition("_")
    if column == metadata.cause:
        return "Cause of the events. Causes share their person-time: never sum it across them"
    if column in metadata.strata:
        return f"Stratum: the value of {column}; empty where that is missing"
    if column in metadata.key_columns:
        included = (ending == "to") == metadata.is_closed_right
        edge = f"{'Start' if ending == 'from' else 'End'} of the {stem} band, {'included' if included else 'excluded'}"
        return edge if ending == "from" else f"{edge}; empty if the band is open"
    columns = columns_of(metadata)
    glossary = {**columns.measures, **columns.keys}
    if column in glossary:
        return glossary[column].format(per=f"{metadata.per or 1000:,.10g}")
    if stem in glossary and ending in ("lower", "upper"):
        level = f"{metadata.level * 100:g}% " if metadata.level else ""
        return f"{ending.capitalize()} {level}confidence limit of {stem}"
    return f"Standard error of {stem}" if stem in glossary and ending == "se" else None


def column_heading(name: str) -> str:
    """In words, for a report. A table of revisions has columns that end in _before and _after."""
    stem, _, side = name.rpartition("_")
    if side in ("before", "after"):
        return f"{column_heading(stem)} {side}"
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def identifying_columns(names: Sequence[str], metadata: TableMetadata) -> list[str]:
    """The columns by which a row is found again in another version of the table."""
    keys = {*metadata.key_columns, *columns_of(metadata).keys}
    return [name for name in names if name in keys]


def methods_paragraph(metadata: TableMetadata, version: str = __version__) -> str:
    """Each sentence rests on an option that the table records, so none states what was not done."""
    analysis = find_analysis(metadata.command)
    sentences = list(analysis.methods(metadata, analysis.options.used_for(metadata))) if analysis else []
    if metadata.has_totals:
        sentences.append("Totals were estimated from the pooled events and person-time.")
    if below := metadata.unreliable_below:
        sentences.append(f"Rows with an event count below {below} are flagged as unreliable.")
    if below := metadata.suppressed_below:
        counts = "of 1" if below == 2 else f"from 1 to {below - 1}"
        sentences.append(f"Any event counts {counts} are suppressed, as are the values that would give them back.")
    return " ".join([*sentences, f"The table was made with survdb {version}."])
