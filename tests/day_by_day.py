"""A person-time table made by looking at each day that each person lived. It shares nothing with survdb."""

import bisect
import collections
import datetime
import math


def anniversary(origin, months):
    year, month = origin.year + (origin.month - 1 + months) // 12, (origin.month - 1 + months) % 12 + 1
    try:
        return datetime.date(year, month, origin.day)
    except ValueError:
        return datetime.date(year + month // 12, month % 12 + 1, 1)


def moment_of(origin, edge, year):
    """When someone reaches an edge such as 5, "6m", "28d" or a date, as a day number."""
    if isinstance(edge, datetime.date):
        return edge.toordinal()
    if str(edge).endswith("d"):
        return origin.toordinal() + int(edge[:-1])
    months = int(edge[:-1]) if str(edge).endswith("m") else edge * 12
    if year == "365.25":
        return origin.toordinal() + months * 365.25 / 12
    if months == int(months):
        return anniversary(origin, int(months)).toordinal()
    return origin.toordinal() + math.ceil(edge * 365.25)


def count(people, scales, *, closed, year, start=None, end=None):
    """Maps (group, band on each scale) to [events, days]; None collects what is outside the bands.

    `scales` holds (origin column, edges, whether the last band is open).
    """
    cells = collections.defaultdict(lambda: [0, 0.0])
    # The window is one more band, which holds all of its last day if it is closed on the left.
    window = [start.toordinal() if start else 0, end.toordinal() + (closed == "left") if end else math.inf]
    stop = window[1]
    for person in people:
        edges = [[moment_of(person.get(origin), edge, year) for edge in each] for origin, each, _ in scales]

        def cell(moment, side=bisect.bisect_right, person=person, edges=edges):
            bands = [side(each, moment) for each in edges]
            inside = all(0 < band < len(each) + opened for band, (_, each, opened) in zip(bands, scales, strict=True))
            return cells[(person["group"], *bands) if inside else None]

        entry = max(person["entry"], start or datetime.date.min).toordinal()
        exit = min(person["exit"].toordinal(), stop)
        # With years of 365.25 days, an edge can fall on any sixteenth of a day.
        broken_days = {math.floor(edge) for each in edges for edge in each if edge % 1}
        for day in range(entry, exit):
            parts = 16 if day in broken_days else 1
            for part in range(parts):
                cell(day + part / parts)[1] += 1 / parts
        side = bisect.bisect_left if closed == "right" and person["exit"] > person["entry"] else bisect.bisect_right
        if person["event"] and side(window, person["exit"].toordinal()) == 1:
            cell(exit, side)[0] += 1
    return dict(cells)
