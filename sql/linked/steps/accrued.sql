-- In: a spell. Out: its part in one band of the years covered before the day, each times its record's value.
-- With no value, a day that several records cover counts once. Amounts are exact: ticks times billionths of the value.
WITH lagged AS ({linked/steps/lagged}),
covers AS ({linked/steps/supplies}),
episodes AS ({linked/steps/episodes}),
exposures AS MATERIALIZED (
    {?value} SELECT id, date AS start, stop, CAST(round(value * 1e9) AS HUGEINT) * {unit_ticks} AS pace FROM lagged
    {!value} SELECT id, start, stop, CAST(1000000000 AS HUGEINT) * {unit_ticks} AS pace FROM episodes
),
-- Between two dates on which an exposure starts or stops, the amount grows at a steady pace.
paces AS (
    SELECT id, date, lead(date, 1, date) OVER person - date AS length, sum(sum(pace)) OVER person AS pace
    FROM (SELECT id, start AS date, pace FROM exposures UNION ALL SELECT id, stop, -pace FROM exposures)
    GROUP BY id, date
    WINDOW person AS (PARTITION BY id ORDER BY date)
),
amounts AS (
    SELECT *, sum(pace * length) OVER (PARTITION BY id ORDER BY date) - pace * length AS amount FROM paces
),
-- The band can change at such a date, and after the wait that takes the amount to a break.
waits AS (
    SELECT *, unnest([
        CASE WHEN pace > 0 THEN ({breaks.accrual} - amount + pace - 1) // pace END,
        0
    ]) AS wait
    FROM amounts
    WHERE date < {forever}
),
changes AS (
    SELECT id, date + CAST(wait AS {whole}) AS date,
        CASE
            WHEN amount + pace * wait >= {breaks.accrual} THEN {breaks.level}
            ELSE 1
        END AS level
    FROM waits
    WHERE wait = 0 OR wait > 0 AND wait < length
),
stretches AS ({linked/steps/stretches})
{linked/steps/split}
