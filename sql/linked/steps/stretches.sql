-- In: a row of `changes`, the level that a person has from a date on. Out: a stretch of time at one level.
WITH turns AS MATERIALIZED (
    SELECT id, date AS start, lead(date, 1, {forever}) OVER person AS stop, level, lag(date) OVER person IS NULL AS is_first
    FROM (
        FROM changes
        QUALIFY level IS DISTINCT FROM lag(level) OVER (PARTITION BY id ORDER BY date)
    )
    WINDOW person AS (PARTITION BY id ORDER BY date)
)
SELECT id, start, stop, level FROM turns
UNION ALL
SELECT id, {dawn}, start, NULL FROM turns WHERE is_first
