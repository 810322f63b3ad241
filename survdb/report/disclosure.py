"""Each table is suppressed alone, but a page puts several side by side."""

from collections.abc import Sequence

from survdb.errors import listing
from survdb.report.published import Published

# Tables that agree in these count the same events.
_SELECTION = ("event", "event_date", "events", "start", "end", "where")


def safe_together(published: Sequence[Published]) -> tuple[list[Published], list[str]]:
    """The tables without any that shows a count which another hides, and warnings."""
    warnings: list[str] = []
    left_out: set[str] = set()
    for hiding in published:
        if hiding.name in left_out or not (hidden := _cells(hiding, hidden=True)):
            continue
        kin = [
            each for each in published if each.name not in {hiding.name, *left_out} and _files(each) & _files(hiding)
        ]
        twins = [
            each.name for each in kin if _selection(each) == _selection(hiding) and hidden & _cells(each, hidden=False)
        ]
        left_out |= set(twins)
        warnings += [f"{name} is left out of the page: it shows counts that {hiding.name} hides." for name in twins]
        if others := [each.name for each in kin if each.name not in twins]:
            warnings.append(
                f"{hiding.name} hides counts, and shares its input with {listing(others)}. Before you publish, check "
                "that subtracting the tables cannot give those counts back; --table chooses which are shown."
            )
    return [each for each in published if each.name not in left_out], warnings


def _files(published: Published) -> set[str]:
    return {file["path"] for file in published.inputs if file["role"] == "input"}


def _selection(published: Published) -> list[object]:
    return [published.metadata.options.get(name) for name in _SELECTION]


def _cells(published: Published, *, hidden: bool) -> set[frozenset[tuple[str, str]]]:
    """The keys of the rows whose events are hidden, or of those whose events are shown."""
    table, keys = published.table, published.metadata.key_columns
    if "events" not in table.column_names or (hidden and not published.is_suppressed):
        return set()
    # As text, since totals turn strata into text.
    return {
        frozenset((key, str(row[key]).casefold().removesuffix(".0")) for key in keys)
        for row in table.select([*keys, "events"]).to_pylist()
        if (row["events"] is None) == hidden
    }
