"""Linked follow-up worked out by looking at each day of each person. It shares nothing with survdb.

A record is a dict with `date`, `stop` (None if it goes on) and `value`. Lengths of time are "30d" or "2m".
"""

import bisect
import collections
import datetime
import itertools
from fractions import Fraction

from tests.day_by_day import anniversary

DAY = datetime.timedelta(days=1)


def later(date, length):
    if date is None or not length:
        return date
    return date + int(length[:-1]) * DAY if length.endswith("d") else anniversary(date, int(length[:-1]))


def days_from(first, stop):
    return [first + k * DAY for k in range((stop - first).days)]


def covers(record, day):
    return record["date"] <= day and (record["stop"] is None or day < record["stop"])


def band(breaks, is_reached):
    edges = breaks.removesuffix("+").split(",")
    passed = max((k for k, edge in enumerate(edges, 1) if is_reached(edge)), default=0)
    return [f"<{edges[0]}", *(f"[{a},{b})" for a, b in itertools.pairwise(edges)), f"{edges[-1]}+"][passed]


def supplies(records, state):
    """The days that each record covers."""
    found, runs_out = [], datetime.date.min
    for record in sorted(records, key=lambda each: each["date"]):
        stop = record["stop"]
        if state.get("stockpile"):
            stop = runs_out = stop and runs_out and max(record["date"], runs_out) + (stop - record["date"])
        found.append({**record, "stop": later(stop, state.get("grace"))})
    return found


def level(state, records, day):
    lag = state.get("lag")
    moved = [
        {**each, "own": each["date"], **{key: later(each[key], lag) for key in ("date", "stop")}} for each in records
    ]
    known = [each for each in moved if each["date"] <= day]
    if "ever" in state:
        return bool(known)
    if "latest" in state:
        last = [each for each in known if each["own"] == max(other["own"] for other in known)]
        return next((each["value"] for each in last if covers(each, day)), None)
    if not known:
        return "never"
    if "current" in state:
        return "current" if any(covers(each, day) for each in supplies(known, state)) else "past"
    if "since" in state:
        start = (max if state["from"] == "last" else min)(each["date"] for each in known)
        return band(state["breaks"], lambda edge: day >= later(start, edge))
    if "accrued" in state:
        spans = supplies(known, state)
        covered = [[each for each in spans if covers(each, past)] for past in days_from(spans[0]["date"], day)]
        days = sum(sum(Fraction(str(each["value"])) for each in on) if "value" in state else bool(on) for on in covered)
        return band(state["breaks"], lambda edge: days >= int(edge[:-1]) * (1 if "d" in edge else Fraction(1461, 48)))
    total = sum(Fraction(str(each["value"])) if "sum" in state else 1 for each in known)
    return band(state["breaks"], lambda edge: total >= Fraction(edge))


def is_observed(observed, records, day):
    if isinstance(observed, str):
        return any(covers(each, day) for each in records[observed])
    out, back = ({each["date"] for each in records[observed[way]]} for way in ("out", "in"))
    moves = sorted(out ^ back)
    so_far = [date for date in moves if date <= day]
    return so_far[-1] in back if so_far else not moves or moves[0] in out


def spells_of(rows, records, study):
    """A person's [entry, exit, own event, start of the clock], before any outcome."""
    spells = []
    for row in rows:
        entry, exit = row["entry"], row["exit"]
        parts = [[entry, exit]]
        if observed := study.get("observed"):
            seen = {day for day in days_from(entry - DAY, exit + DAY) if is_observed(observed, records, day)}
            starts = [day for day in sorted(seen) if day == entry or (day > entry and day - DAY not in seen)]
            parts = [[day, next(d for d in days_from(day, exit + DAY) if d not in seen or d == exit)] for day in starts]
            parts = parts or [[entry, exit]] * (entry == exit and entry - DAY in seen)
        parts = [[a if a == row["birth"] else later(a, study.get("lookback")), b] for a, b in parts]
        parts = [[a, b] for a, b in parts if a <= b]
        spells += [[a, b, row["event"] and b == exit, parts[0][0]] for a, b in parts]

    def first(key):
        return min((each["date"] for each in records[study[key]]), default=None) if key in study else None

    if "index" in study:
        start = first("index")
        if not any(start and a <= start <= b for a, b, *_ in spells):
            return []
        spells = [[max(a, start), b, event, start] for a, b, event, _ in spells if b >= start]
    if stop := first("censor"):
        spells = [[a, min(b, stop), event and b <= stop, zero] for a, b, event, zero in spells if a <= stop]
    return sorted(spells)


def count(people, records, study, by, *, period, followup, closed):
    """Maps (the levels of the states `by`, period band, follow-up band) to [events, days]."""
    cells = collections.defaultdict(lambda: [0, 0])
    start, end = study.get("start", datetime.date.min), study.get("end", datetime.date.max - DAY)
    for person in {row["id"] for row in people}:
        own = {name: [each for each in rows if each["id"] == person] for name, rows in records.items()}
        outcomes = {each["date"] for each in own[study["outcome"]]} if "outcome" in study else None

        def is_at_risk(day, until, outcomes=outcomes):
            """Whether the records before `until` leave the person at risk on that day."""
            earlier = [date for date in outcomes or () if date < until]
            return not any("washout" not in study or day < later(date, study["washout"]) for date in earlier)

        def add(column, day, state_day, zero, own=own):
            if start <= day < end + (closed == "left") * DAY:
                states = [study["states"][name] for name in by]
                levels = [level(each, own[next(iter(each.values()))], state_day) for each in states]
                bands = bisect.bisect_right(period, day), bisect.bisect_right(followup, (day - zero).days)
                cells[(*levels, *bands)][column] += 1

        counted = set()
        for entry, exit, event, zero in spells_of([row for row in people if row["id"] == person], own, study):
            for day in days_from(entry, exit + DAY):
                if day < exit and is_at_risk(day, day + DAY):
                    add(1, day, day, zero)
                if outcomes is None:
                    happens = event and day == exit
                else:
                    happens = day in outcomes - counted and is_at_risk(day - DAY, day)
                if happens:
                    counted.add(day)
                    before = max(entry, day - DAY)
                    add(0, day if closed == "left" else before, before, zero)
    return dict(cells)
