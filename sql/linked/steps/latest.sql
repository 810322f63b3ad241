-- In: a spell. Out: its part with one value of the latest record, which is empty before the first and after an end.
WITH days AS (
    SELECT id, recorded, min(date) AS date, max(stop) AS stop,
        CASE WHEN min(value) IS DISTINCT FROM max(value) OR count(value) NOT IN (0, count(*))
            THEN error('survdb: Some people have two values on one day. Keep one record a day.')
            ELSE min(value) END AS value
    FROM ({linked/steps/lagged})
    GROUP BY id, recorded
),
held AS MATERIALIZED (
    SELECT *, lead(date, 1, {forever}) OVER (PARTITION BY id ORDER BY recorded) AS next_date FROM days
),
changes AS (
    SELECT id, date, value AS level FROM held WHERE date < least(stop, next_date)
    UNION ALL
    SELECT id, stop, NULL FROM held WHERE stop < next_date
),
stretches AS ({linked/steps/stretches})
{linked/steps/split}
