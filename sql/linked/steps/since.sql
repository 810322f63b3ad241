-- In: a spell. Out: its part in one band of the time since the person's first record, or since their last so far.
WITH lagged AS ({linked/steps/lagged}),
starts AS (
    {!from_last} SELECT id, min(date) AS start, {forever} AS next_start FROM lagged GROUP BY id
    {?from_last} SELECT id, date AS start, lead(date, 1, {forever}) OVER (PARTITION BY id ORDER BY date) AS next_start
    {?from_last} FROM lagged
),
moments AS (
    SELECT *, unnest([
        greatest(start, later(start, {breaks.span})),
        start
    ]) AS date
    FROM starts
),
changes AS (
    SELECT id, date,
        CASE
            WHEN date >= later(start, {breaks.span}) THEN {breaks.level}
            ELSE 1
        END AS level
    FROM moments
    WHERE date < next_start
),
stretches AS ({linked/steps/stretches})
{linked/steps/split}
