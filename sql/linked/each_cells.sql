-- In: everyone's cells, and each outcome's events and time not at risk. Out: a cell of one outcome.
SELECT * EXCLUDE (ticks, events), sum(ticks) AS ticks, CAST(sum(events) AS BIGINT) AS events
FROM (
    SELECT outcome AS stratum_1, everyones_cells.* EXCLUDE (stratum_1, events), 0 AS events FROM everyones_cells, outcomes
    UNION ALL BY NAME
    FROM {parts.table} UNION ALL BY NAME
    SELECT 0 AS ticks WHERE FALSE
) AS parts
GROUP BY ALL
HAVING sum(parts.ticks) <> 0 OR sum(parts.events) <> 0
