-- In: a piece of a spell. Out: a cell, as from cells.sql. A few rows are split sooner than a plan is laid.
SELECT
    {strata.name},
    {scales.band},
    {?cause} CASE WHEN events = 1 THEN cause END AS cause,
    {scales.band} BETWEEN 1 AND {scales.bands} AND
    TRUE AS on_table,
    sum(stop - start) AS ticks, CAST(sum(events) AS BIGINT) AS events
FROM ({pieces}) AS pieces
WHERE stop > start OR pieces.events = 1
GROUP BY ALL
HAVING count(*) > 0
