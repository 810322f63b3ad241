"""What a study says about its linked tables and its states, checked but not yet applied to any data."""

import datetime
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from survdb.common.levels import NEVER, band_labels
from survdb.common.metadata import Setting
from survdb.common.names import Names, as_list, as_pairs, check_keys
from survdb.database.templates import literal
from survdb.engine.linked.codes import CodeFile, code_entries
from survdb.engine.person_time import dates
from survdb.engine.person_time.breaks import Break, Breaks, parse_breaks
from survdb.engine.spells.clock import Clock
from survdb.errors import SurvdbError, listing, one_of, suggestion, warning
from survdb.readers.options import ReadOptions

Length = str | float | datetime.timedelta
Sections = Mapping[str, Any] | None

_TABLE_KEYS = ("path", "source", "id", "where", "define", *ReadOptions.__annotations__)
_END_KEYS = ("end", "last_day", "days")
# Each kind of state, with the keys that it needs and those that it may have beside `lag`.
_STATE_KEYS = {
    "ever": ((), ()),
    "current": ((), ("grace", "stockpile")),
    "latest": (("value",), ()),
    "count": (("breaks",), ()),
    "sum": (("value", "breaks"), ()),
    "accrued": (("breaks",), ("value", "grace", "stockpile")),
    "since": (("breaks",), ("from",)),
}
_MOST_BREAKS = 100
# A washout or a grace of so many years, written with no unit, was probably meant in days.
_DOUBTFUL_YEARS = 7


@dataclass(frozen=True)
class LinkedTable:
    """A `[join.NAME]` or a `[records.NAME]`. Only records have dates and codes."""

    title: str
    source: Any
    reading: Mapping[str, Any]
    id: str | None
    where: str | None
    define: Mapping[str, str]
    columns: Names = None
    date: str = "date"
    end: tuple[str, str | float] | None = None  # one of _END_KEYS, with its column or a number of days
    codes: Mapping[str, list[str | CodeFile]] = field(default_factory=dict)
    on_invalid: str | None = None


@dataclass(frozen=True)
class Span:
    """A length of time."""

    text: str
    point: Break

    def sql(self, clock: Clock) -> str:
        """The argument of the macro `later`."""
        months = self.point.months if clock.dated else None
        units = 0 if months else math.ceil(self.point.years * clock.ticks_per_year)
        return f"struct_pack(months := {months or 0}, units := {literal(units)})"


@dataclass(frozen=True)
class State:
    name: str
    kind: str
    records: str | None = None
    column: str | None = None  # of the people, for a state that has no records
    value: str | None = None
    breaks: tuple[Span, ...] = ()
    lag: Span | None = None
    grace: Span | None = None
    stockpile: bool = False
    from_last: bool = False

    @property
    def levels(self) -> list[str] | None:
        """The labels of a state whose levels are numbered. Bands cover every value, so that no time is lost."""
        if self.kind == "current":
            return [NEVER, "current", "past"]
        if not self.breaks:
            return None
        return [NEVER, *band_labels([each.text for each in self.breaks])]

    @property
    def options(self) -> dict[str, object]:
        """The definition, for a methods paragraph."""
        chosen = {
            "kind": self.kind,
            "of": self.records or self.column,
            "value": self.value,
            "lag": self.lag and self.lag.text,
            "grace": self.grace and self.grace.text,
            "stockpile": self.stockpile,
            "from": self.kind == "since" and ("last" if self.from_last else "first"),
        }
        return {key: value for key, value in chosen.items() if value}


@dataclass(frozen=True)
class Links:
    """All that the records do to follow-up. Records go by their names."""

    states: Mapping[str, State]
    periods: str | None
    moves: Mapping[str, int]  # -1 for the records of moves out, and 1 for moves in
    outcome: str | None
    washout: Span | None
    lookback: Span | None
    each: str | None
    index: str | None
    censor: str | None
    chosen: tuple[str, ...] = ()  # the states that --state names
    remarks: tuple[str, ...] = ()

    @property
    def observed(self) -> list[str]:
        return [self.periods] if self.periods else list(self.moves)

    @property
    def records(self) -> list[str]:
        """All the records that it uses."""
        named = (
            *self.observed,
            self.outcome,
            self.index,
            self.censor,
            *(each.records for each in self.states.values()),
        )
        return [name for name in dict.fromkeys(named) if name]

    @property
    def options(self) -> dict[str, object]:
        """The choices that a methods paragraph has to state."""
        chosen = {
            "observed": self.periods,
            "moves": list(self.moves),
            "outcome": self.outcome,
            "washout": self.washout and self.washout.text,
            "lookback": self.lookback and self.lookback.text,
            "each": self.each,
            "index": self.index,
            "censor": self.censor,
            "states": {name: state.options for name, state in self.states.items()},
        }
        return {name: value for name, value in chosen.items() if value}

    @property
    def notes(self) -> list[str]:
        notes = list(self.remarks)
        if self.washout:
            notes.append(
                "Limits and tests take events to be independent, and are too narrow if some people are more prone "
                "to them. Only those of `rates --ci robust` allow for the same person."
            )
        if self.outcome and self.outcome == self.index:
            notes.append(
                warning(f"--index and --outcome are both {self.index}, so the index record is itself an event.")
            )
        spans = {"--washout": self.washout} | {f"The grace of {name}": each.grace for name, each in self.states.items()}
        for label, span in spans.items():
            if span and span.text.isdecimal() and span.point.years >= _DOUBTFUL_YEARS:
                text = f"{label} is {span.text} years. Write {span.text}d for days, or {span.text}y if years are meant."
                notes.append(warning(text))
        return [Setting(note) for note in notes]


def links_of(given: Mapping[str, Any], records: Mapping[str, LinkedTable]) -> Links:
    named = {
        key: known_records(given[key], records, f"--{key}") if given.get(key) is not None else None
        for key in ("outcome", "index", "censor")
    }
    for key in ("washout", "each"):
        if given.get(key) is not None and not named["outcome"]:
            raise SurvdbError(f"--{key} describes an outcome. Name its records with --outcome.")
    observed, periods, moves = given.get("observed"), None, {}
    if isinstance(observed, Mapping):
        check_keys("`observed`", observed, ("out", "in"))
        moves = {known_records(name, records, "`observed`"): 1 if way == "in" else -1 for way, name in observed.items()}
        if len(moves) < len(observed):
            raise SurvdbError("`observed` needs different records for moves out and in. Select each with `codes`.")
    elif observed is not None:
        periods = known_records(observed, records, "`observed`")
        if not records[periods].end:
            raise SurvdbError(
                f"`observed` needs periods, so add end, last_day or days to [records.{periods}]. "
                'For dated moves, write observed = { out = "emigration", in = "immigration" }.'
            )
    chosen = _named_states(given.get("state"))
    return Links(
        _states(given.get("states"), chosen, records),
        periods,
        moves,
        washout=span_of(given.get("washout"), "--washout"),
        lookback=span_of(given.get("lookback"), "--lookback"),
        each=given.get("each"),
        chosen=tuple(chosen),
        outcome=named["outcome"],
        index=named["index"],
        censor=named["censor"],
    )


def span_of(length: Length | None, option: str) -> Span | None:
    if length is None:
        return None
    form = f"{option} cannot be {length!r}. Give one length of time: years, or a number with d, w or m, as in 30d."
    try:
        points = parse_breaks(f"{length}+" if isinstance(length, str) else [length, math.inf], option).points
    except SurvdbError:
        raise SurvdbError(form) from None
    if len(points) != 1 or isinstance(length, bool) or points[0].years < 0:
        raise SurvdbError(form)
    if points[0].years > 200:
        raise SurvdbError(f"{option} {length} would be {length} years. Mark days with d, as in {length}d.")
    return Span(length.strip() if isinstance(length, str) else _text(points[0]), points[0])


def joined_tables(given: Sections, people_source: Any) -> dict[str, LinkedTable]:
    return {
        name: _table(f"[join.{name}]", keys, people_source, ["columns"], columns=keys.get("columns"))
        for name, keys in _tables(given, "join").items()
    }


def record_tables(given: Sections, people_source: Any) -> dict[str, LinkedTable]:
    return {
        name: _records(f"[records.{name}]", keys, people_source) for name, keys in _tables(given, "records").items()
    }


def _states(
    given: Sections, from_columns: Mapping[str, str | None], records: Mapping[str, LinkedTable]
) -> dict[str, State]:
    states = {name: _state(name, keys, records) for name, keys in _sections(given, "states").items()}
    for name, column in from_columns.items():
        if column and name in states:
            raise SurvdbError(f"--state {name}: the study has a state of that name already. Choose another.")
        if not column and name not in states:
            hint = suggestion(name, states) if states else "Write it as NAME=COL, such as diabetes=diagnosed."
            raise SurvdbError(f"--state: there is no state {name!r}. {hint}")
        states.setdefault(name, State(name, "ever", column=column))
    return states


def _named_states(given: Any) -> dict[str, str | None]:
    """What --state says: NAME=COL makes a state from a column, and a NAME alone chooses one of the study's."""
    if isinstance(given, Mapping):
        return dict(given)
    pairs = as_pairs([text for text in as_list(given) if "=" in text], "--state", "NAME=COL")
    return {name: pairs.get(name) for name in (text.partition("=")[0].strip() for text in as_list(given))}


def known_records(name: Any, records: Collection[str], option: str) -> str:
    if not isinstance(name, str) or name not in records:
        hint = suggestion(str(name), records) if records else f"Define them in a study file, as [records.{name}]."
        raise SurvdbError(f"{option}: there are no records called {name!r}. {hint}")
    return name


def _sections(given: Sections, kind: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise SurvdbError(f"`{kind}` must give each a name, as in [{kind}.NAME], or {{'NAME': {{...}}}} in Python.")
    return given or {}


def _tables(given: Sections, kind: str) -> dict[str, Mapping[str, Any]]:
    """A source alone stands for a table with no other keys."""
    return {
        name: keys if isinstance(keys, Mapping) else {"path": keys} for name, keys in _sections(given, kind).items()
    }


def _table(title: str, keys: Mapping[str, Any], people_source: Any, own_keys: Iterable[str], **own: Any) -> LinkedTable:
    check_keys(title, keys, [*_TABLE_KEYS, *own_keys])
    _check_texts(title, keys, ("id", "where", "date", "end", "last_day"))
    # Another table of the people's database needs no path.
    source = keys.get("path", keys.get("source", people_source if keys.keys() & {"table", "query"} else None))
    if source is None:
        raise SurvdbError(f'{title} does not say where its rows are. Add path = "FILE".')
    reading = {key: value for key, value in keys.items() if key in ReadOptions.__annotations__}
    define = {name: str(sql) for name, sql in as_pairs(keys.get("define"), f"{title} define", "NAME=SQL").items()}
    return LinkedTable(title, source, reading, keys.get("id"), keys.get("where"), define, **own)


def _records(title: str, keys: Mapping[str, Any], people_source: Any) -> LinkedTable:
    ends = [(key, keys[key]) for key in _END_KEYS if key in keys]
    if len(ends) > 1:
        raise SurvdbError(f"{title} says how long a record lasts with both {ends[0][0]} and {ends[1][0]}. Keep one.")
    days = keys.get("days", "")
    if not isinstance(days, str) and not (isinstance(days, numbers.Real) and 0 <= float(days) < 1e6):
        raise SurvdbError(f"{title} days cannot be {days!r}. Give a column, or a number of days.")
    codes = keys.get("codes", {})
    if not isinstance(codes, Mapping):
        raise SurvdbError(f'{title} codes must name their column, as in codes = {{ icd10 = ["I21*"] }}.')
    return _table(
        title,
        keys,
        people_source,
        ["date", *_END_KEYS, "codes", "on_invalid"],
        date=keys.get("date", "date"),
        end=ends[0] if ends else None,
        codes={column: code_entries(given, f"{title} codes") for column, given in codes.items()},
        on_invalid=keys.get("on_invalid") and one_of(f"{title} on_invalid", keys["on_invalid"], ("stop", "drop")),
    )


def _state(name: str, keys: Any, records: Mapping[str, LinkedTable]) -> State:
    title = f"[states.{name}]"
    keys = keys if isinstance(keys, Mapping) else {}
    every_key = {key for needed, allowed in _STATE_KEYS.values() for key in (*needed, *allowed)}
    check_keys(title, keys, [*_STATE_KEYS, *sorted(every_key), "lag"])
    kinds = [key for key in keys if key in _STATE_KEYS]
    if len(kinds) != 1:
        raise SurvdbError(f'{title} needs exactly one of {listing(_STATE_KEYS)}, as in ever = "diabetes".')
    kind, (needed, allowed) = kinds[0], _STATE_KEYS[kinds[0]]
    if missing := [key for key in needed if key not in keys]:
        example = 'value = "COL"' if missing[0] == "value" else 'breaks = "0,1,5+"'
        raise SurvdbError(f"{title}: `{kind}` needs `{missing[0]}`. Add {example}.")
    if unused := [key for key in keys if key not in (kind, "lag", *needed, *allowed)]:
        raise SurvdbError(f"{title}: `{kind}` does not take `{unused[0]}`. Leave it out.")
    _check_texts(title, keys, ("value", "from"))
    if not isinstance(keys.get("stockpile", False), bool):
        raise SurvdbError(f"{title} stockpile must be true or false, without quotes.")
    state = State(
        name,
        kind,
        records=known_records(keys[kind], records, title),
        value=keys.get("value"),
        breaks=_breaks(keys["breaks"], title, kind) if "breaks" in keys else (),
        lag=span_of(keys.get("lag"), f"{title} lag"),
        grace=span_of(keys.get("grace"), f"{title} grace"),
        stockpile=keys.get("stockpile", False),
        from_last=one_of(f"{title} from", keys.get("from", "first"), ("first", "last")) == "last",
    )
    if state.value and (state.grace or state.stockpile):
        raise SurvdbError(f"{title}: grace and stockpile change the days covered, so they cannot go with a value.")
    if kind in ("current", "accrued") and not records[keys[kind]].end and not state.grace:
        raise SurvdbError(
            f"{title}: `{kind}` needs to know how long a record lasts. "
            f"Add days, end or last_day to [records.{state.records}]."
        )
    return state


def _check_texts(title: str, keys: Mapping[str, Any], names: Iterable[str]) -> None:
    for key in names:
        if not isinstance(keys.get(key, ""), str):
            raise SurvdbError(f"{title} {key} must be text in quotes, such as the name of a column.")


def _breaks(given: Any, title: str, kind: str) -> tuple[Span, ...]:
    """The last band is open whether or not it has its +."""
    is_text = isinstance(given, str | numbers.Real)
    if not is_text and any(isinstance(each, str) for each in given):
        given, is_text = ",".join(as_list(given)), True
    text = str(given).strip().removesuffix("+") if is_text else ""
    spec = text + "+" if is_text else [*(each for each in given if each not in (None, math.inf)), math.inf]
    breaks: Breaks = parse_breaks(spec, f"{title} breaks")
    if len(breaks.points) > _MOST_BREAKS:
        raise SurvdbError(f"{title} has {len(breaks.points)} breaks; the most is {_MOST_BREAKS}.")
    if kind in ("count", "sum") and any(letter.isalpha() for letter in text):
        raise SurvdbError(f"{title}: the breaks of `{kind}` are plain numbers, not lengths of time.")
    if kind == "since" and breaks.points[-1].years > 200:
        raise SurvdbError(f"{title}: the breaks of `since` are years, and go past 200. Mark days with d, as in 365d.")
    if text and ":" not in text:
        return tuple(
            Span("".join(word.lower().split()), at) for word, at in zip(text.split(","), breaks.points, strict=True)
        )
    return tuple(Span(_text(point, in_months="m" in text), point) for point in breaks.points)


def _text(point: Break, *, in_months: bool = False) -> str:
    if point.in_days and point.years:
        return f"{float(point.years * dates.DAYS_PER_YEAR):.12g}d"
    return f"{point.months}m" if in_months and point.months else f"{float(point.years):.12g}"
