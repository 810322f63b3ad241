-- In: a move out (-1) or in (1). Out: a period of observation. Someone whose first move is out was in before it.
-- Moves both ways on one day cancel, and a move that repeats the one before it changes nothing.
WITH turns AS MATERIALIZED (
    SELECT id, date, way, lag(date) OVER person IS NULL AS is_first, lead(date, 1, {forever}) OVER person AS next_date
    FROM (SELECT id, date, min(way) AS way FROM ({moves}) GROUP BY id, date HAVING min(way) = max(way))
    WINDOW person AS (PARTITION BY id ORDER BY date)
)
SELECT id, date, next_date AS stop FROM turns WHERE way = 1
UNION ALL
SELECT id, {dawn}, date FROM turns WHERE way = -1 AND is_first
