-- In: a spell. Out: its part before any record, while records cover the day (level 1), or after that (level 2).
WITH lagged AS ({linked/steps/lagged}),
covers AS ({linked/steps/supplies}),
episodes AS MATERIALIZED ({linked/steps/episodes}),
stretches AS (
    SELECT id, {dawn} AS start, start AS stop, NULL AS level FROM episodes WHERE previous_stop IS NULL
    UNION ALL
    SELECT id, start, stop, 1 FROM episodes WHERE start < stop
    UNION ALL
    SELECT id, stop, coalesce(next_start, {forever}), 2 FROM episodes WHERE stop < {forever}
)
{linked/steps/split}
