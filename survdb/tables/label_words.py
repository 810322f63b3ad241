"""The words with which publishers label totals and sexes."""

import re
from collections.abc import Collection, Iterable

# Both patterns keep to the part of regular expressions that Python and DuckDB share, and are for lower case.
_TOTALS = (
    r"(grand |sub-?)?totals?|_t|all|both|overall|persons|combined|(all|both)[ _-](sexes|persons|people|ages|races)"
    r"|i alt|totalt|insgesamt|ensemble|totale|totaal|ambos sexos"
)
# "All causes" is a total, but "Total hip replacement" and "All other causes" are not. Only the figures can tell.
POSSIBLE_TOTALS = rf"{_TOTALS}|total .*|.* total|all[ _-].*"

_SEXES = {
    "female": "f female females woman women w k girls femmes mujeres frauen weiblich kvinnor kvinder kvinner",
    "male": "m male males man men boys hommes hombres varones männer männlich män mænd menn",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
_OTHER_SEXES = re.compile(rf"{_TOTALS}|t|u|x|unk|unknown|other|not stated")


def _folded(label: object) -> str:
    return str(label).strip().casefold()


def may_be_total(label: object) -> bool:
    return re.fullmatch(POSSIBLE_TOTALS, _folded(label)) is not None


def total_labels(labels: Collection[object]) -> list[object]:
    """Those of one column's labels that can only mean a total. Beside sexes, Eurostat's T is one."""
    pattern = f"{_TOTALS}|t" if sexes_of(labels) else _TOTALS
    return [label for label in labels if isinstance(label, str) and re.fullmatch(pattern, _folded(label))]


def sexes_of(labels: Iterable[object]) -> dict[object, str]:
    """The sex that each label means, if they are a column of sexes with one spelling for each.

    The whole column must fit: M beside S and L is a size, and M beside H is Spanish for women.
    """
    sexes: dict[object, str] = {}
    for label in labels:
        if sex := _SEX_OF.get(_folded(label)):
            sexes[label] = sex
        elif label is not None and not _OTHER_SEXES.fullmatch(_folded(label)):
            return {}
    return sexes if len(set(sexes.values())) == len(sexes) else {}


def respelled_sexes(labels: Iterable[object], others: Iterable[object]) -> dict[object, object]:
    """Those of `labels` that mean a sex which `others`, a column of another file, spell differently; with how."""
    spellings = {sex: label for label, sex in sexes_of(others).items()}
    return {label: spellings[sex] for label, sex in sexes_of(labels).items() if spellings.get(sex, label) != label}


def respelling_note(column: str, respelled: dict[object, object], whose: str) -> str:
    pairs = " and ".join(f"{theirs!r} as {ours!r}" for theirs, ours in sorted(respelled.items(), key=str))
    return f"In the column {column!r} of {whose}, survdb took {pairs}."


def sex_codes_sql(column: str, codes: Collection[object], words: Collection[object]) -> str | None:
    """SQL that turns the codes 1 and 2 of a quoted column into the words of another file, if 1 is male."""
    spellings = {sex: str(label).replace("'", "''") for label, sex in sexes_of(words).items()}
    if len(spellings) < 2 or not {_folded(code).removesuffix(".0") for code in codes} & {"1", "2"}:
        return None
    return f"CASE {column} WHEN 1 THEN '{spellings['male']}' WHEN 2 THEN '{spellings['female']}' END"
