"""The value labels of a Stata, SAS or SPSS column: labels for its codes, and codes for the labels that a user types."""

from collections import Counter
from collections.abc import Mapping, Sequence

from survdb.database.templates import literal, quote
from survdb.errors import SurvdbError, advice, listing

Labels = Mapping[float | str, str]


class LabelsWithMissing(dict[float | str, str]):
    """The labels of a column whose rows come with its `missing_column`. `tags` has those of Stata's .a to .z."""

    def __init__(self, labels: Labels) -> None:
        is_numeric = not all(isinstance(code, str) for code in labels)
        self.tags = {code: label for code, label in labels.items() if is_numeric and str(code).startswith(".")}
        super().__init__({code: label for code, label in labels.items() if code not in self.tags})


def missing_column(column: str) -> str:
    """Holds a user-missing code as text. The column itself is empty there, so that the code is no measurement."""
    return f"__missing {column}"


def labelled_sql(column: str, labels: Labels) -> str:
    """Codes that share a label stay apart, and a code without one stands for itself."""
    every = {**labels, **labels.tags} if isinstance(labels, LabelsWithMissing) else labels
    name, uses = quote(column), Counter(every.values())
    shown = {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in every.items()}
    cases = " ".join(f"WHEN {literal(code)} THEN {literal(shown[code])}" for code in labels)
    sql = f"CASE {name} {cases} ELSE CAST({name} AS VARCHAR) END" if labels else name
    if not (labels and isinstance(labels, LabelsWithMissing)):
        return sql
    missing = quote(missing_column(column))
    cases = " ".join(f"WHEN {literal(str(code))} THEN {literal(label)}" for code, label in shown.items())
    return f"coalesce({sql}, CASE {missing} {cases} ELSE 'missing (' || {missing} || ')' END)"


def legend(labels: Labels) -> str:
    return listing(f"{code} = {label}" for code, label in labels.items())


def event_codes(column: str, values: Sequence[str], labels: Labels) -> list[str]:
    """The codes that the values of --event COL=V1,V2 mean. A label may have been split at its own commas."""
    codes: list[str] = []
    rest = list(values)
    while rest:
        runs = ((size, _codes_of(",".join(rest[:size]), labels)) for size in range(len(rest), 0, -1))
        size, found = next(((size, found) for size, found in runs if found), (1, []))
        if found and size == 1 and rest[0] not in found and rest[0] in map(str, labels):
            raise SurvdbError(
                f"--event {column}={rest[0]} is both a code and the label of another: {legend(labels)}. "
                f"To go by the codes, add:{advice('--define', f'{column}={quote(column)}')}"
            )
        if not found and not _may_be_code(rest[0], labels):
            raise SurvdbError(f"--event {column}: {rest[0]!r} is no code or label. Choose from: {legend(labels)}.")
        codes += found or rest[:1]
        del rest[:size]
    return codes


def _codes_of(text: str, labels: Labels) -> list[str]:
    def plain(label: str) -> list[str]:
        return [part.strip().casefold() for part in label.split(",")]

    return [str(code) for code, label in labels.items() if plain(label) == plain(text)]


def _may_be_code(text: str, labels: Labels) -> bool:
    is_number = text.removeprefix("-").replace(".", "", 1).isdecimal()
    return is_number or all(isinstance(code, str) for code in labels)
