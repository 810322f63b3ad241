-- In: a spell. Out: its part before any record (level 0), while records cover the day (1), or after that (2).
WITH lagged AS ({linked/steps/lagged}),
covers AS ({linked/steps/supplies}),
episodes AS MATERIALIZED ({linked/steps/episodes}),
stretches AS (
    SELECT id, {dawn} AS start, start AS stop, 0 AS level FROM episodes WHERE previous_stop IS NULL
    UNION ALL
    SELECT id, start, stop, 1 FROM episodes WHERE start < stop
    UNION ALL
    SELECT id, stop, coalesce(next_start, {forever}), 2 FROM episodes WHERE stop < {forever}
)
{linked/steps/split}
