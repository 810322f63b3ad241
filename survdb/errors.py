"""The error and the warning that users see, and the wording that their messages share."""

import shlex
from collections.abc import Iterable, Sequence


class SurvdbError(ValueError):
    """Bad input or usage. The message names the cause and the fix.

    A message may quote a value or a small count, so it is for whoever may see the input. `summary` gives the cause
    without any count, row number or value. Of an error in building a table, a store keeps only that.
    """

    def __init__(self, *message: object, summary: str | None = None) -> None:
        super().__init__(*message)
        self.summary = summary
        # As the command line words it. The text of an error that reaches a Python program names arguments instead.
        self.message = str(self)


class SurvdbWarning(UserWarning):
    """The result may be wrong. The message says why, and what settles it."""


WARNING_PREFIX = "Warning: "


def warning(text: str) -> str:
    """A warning, in the form in which it travels among a table's notes and is stored with them."""
    return WARNING_PREFIX + text


def is_warning(note: str) -> bool:
    return note.startswith(WARNING_PREFIX)


def advice(*words: object) -> str:
    """Options to add to the command, quoted for a shell and on a line of their own, so that they can be pasted."""
    return "\n  " + shlex.join(map(str, words))


def printable(text: str) -> str:
    """With spaces for control characters, so that a label cannot break a line or steer a terminal."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with the known names nearest to a mistyped one, or all of them if none is near."""
    import difflib

    by_folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.55)
    if near:
        return f"Did you mean {' or '.join(repr(by_folded[each]) for each in near)}?"
    return f"Choose from: {listing(by_folded.values(), most=20)}."


def one_of(option: str, value: str, choices: Sequence[str]) -> str:
    """Return `value` if the option allows it."""
    if value not in choices:
        raise SurvdbError(f"{option} cannot be {value!r}. Choose from: {', '.join(choices)}.")
    return value
