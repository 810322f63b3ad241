-- In: everyone's cells, and `changes` with each outcome's events and, below zero, its time not at risk.
-- Out: the table `cells`, with a row for each outcome in each cell.
CREATE OR REPLACE TABLE cells AS
SELECT outcomes.value AS stratum_1,
    numbers.{strata.name} AS {strata.renamed},
    parts.* EXCLUDE (stratum_1, ticks, events),
    sum(ticks) AS ticks, CAST(sum(events) AS BIGINT) AS events
FROM (
    SELECT everyones_cells.* REPLACE (outcome * {combinations} + stratum_1 AS stratum_1, 0 AS events)
    FROM everyones_cells, outcomes
    UNION ALL
    FROM changes
) AS parts
JOIN outcomes ON outcomes.outcome = parts.stratum_1 // {combinations}
JOIN strata_numbers AS numbers ON numbers.number = parts.stratum_1 % {combinations}
GROUP BY ALL
HAVING sum(parts.ticks) <> 0 OR sum(parts.events) <> 0;
DROP TABLE everyones_cells; DROP TABLE changes; DROP TABLE outcomes; DROP TABLE strata_numbers;
DROP TABLE IF EXISTS not_at_risk;
