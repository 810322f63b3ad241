import bisect

import duckdb
from hypothesis import given
from hypothesis import strategies as st

from survdb.engine.person_time.break_lookup import BreakLookup

RUNS = st.builds(
    lambda first, step, n: [first + step * k for k in range(n)], *map(st.integers, (-40, 0, 1), (40, 7, 6))
)
connection = duckdb.connect()


@given(st.lists(RUNS, min_size=1, max_size=12).map(lambda runs: sorted(x for run in runs for x in run)))
def test_lookups_match_a_search(values):
    lookup = BreakLookup(values)
    ranks = connection.execute(f"SELECT x, {lookup.passed('x')} FROM range(-45, 80) AS t(x)").fetchall()
    assert all(rank == bisect.bisect_right(values, x) for x, rank in ranks)
    found = connection.execute(f"SELECT {lookup.at('k')} FROM range({len(values)}) AS t(k)").fetchall()
    assert [value for (value,) in found] == values
