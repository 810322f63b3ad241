"""Messages are written for the command line. This rewords them for Python: --on-invalid drop is on_invalid="drop"."""

import functools
import re
import shlex
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from survdb.errors import SurvdbError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_RENAMED = {"from": "from_", "plot-kind": "kind", "plot-sample": "sample", "o": "output"}
_FLAG = r"(?<![\w'\"/-])(?:--([a-z][a-z0-9]*(?:-[a-z0-9]+)*)|-(o))(?![\w-])"
# What follows a flag in a sentence is its value if it is quoted, is no plain word, or is one of the usual choices.
_CHOICES = (
    "apc|boxes|constant|deviances|drop|duckdb|effects|exact|excel|first|gamma|jackknife|json|keep|last|lifelines|log-log|log"
    "|logrank|merge|mid|model|multiplicative|predicted|quasi-poisson|rate|right|robust|segi|spark|summary|tests"
)
_VALUE = rf"'[^']*'|\"[^\"]*\"|(?!--)(?=\S*[\d=A-Z])(?![A-Z][a-z])\S*[^\s.,;:)]|(?:{_CHOICES})(?![\w-])"
_IN_A_SENTENCE = re.compile(rf"(?:(?<=as in )|(?<=such as ))(?:{_FLAG}) (\w+)(?=[.;]?(?: |$))|{_FLAG}(?: ({_VALUE}))?")


def in_python_words(message: str) -> str:
    return "\n".join(
        _arguments(line) if line.startswith("  --") else _IN_A_SENTENCE.sub(_mention, line)
        for line in message.split("\n")
    )


def public(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Marks where a user's program enters survdb, so that an error which leaves there names Python's arguments."""

    @functools.wraps(function)
    def reworded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        try:
            return function(*arguments, **keywords)
        except SurvdbError as error:
            error.args = (in_python_words(error.message),)
            # The fault is in the input. A notebook would bury the message under screens of survdb's own frames.
            error.__traceback__ = None
            raise

    return reworded


def _mention(found: re.Match[str]) -> str:
    flag, *value = filter(None, found.groups())
    if not value:
        return f"`{_name(flag)}`"
    is_quoted = value[0][0] in "'\""
    return f"{_name(flag)}={_literal(value[0][1:-1] if is_quoted else value[0])}"


def _arguments(line: str) -> str:
    """A line of advice, as keyword arguments that can be pasted into a call."""
    try:
        words = shlex.split(line)
    except ValueError:
        return line
    given: dict[str, list[str]] = {}
    for word in words:
        if re.fullmatch(_FLAG, word):
            values = given.setdefault(_name(word.lstrip("-")), [])
        elif given:
            values.append(_literal(word))
    written = {name: each[0] if len(each) == 1 else f"[{', '.join(each)}]" for name, each in given.items() if each}
    return "  " + ", ".join(f"{name}={written.get(name, True)}" for name in given)


def _name(flag: str) -> str:
    return _RENAMED.get(flag, flag.replace("-", "_"))


def _literal(value: str) -> str:
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?|[A-Z]+", value):
        return value
    return f'"{value}"' if value.isprintable() and not {'"', "\\"} & set(value) else repr(value)
