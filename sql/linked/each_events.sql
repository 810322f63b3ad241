-- In: an outcome's event, with the bands that it falls in. Out: a cell with its events, added to the table `changes`.
CREATE OR REPLACE TABLE outcome_events AS
SELECT
    {strata.name},
    {?cohort} cohort_band,
    exit_{axes.band} AS {axes.band},
    count(*) AS events, count(*) FILTER (ends_at_change) AS ties
FROM ({banded}) AS banded
WHERE event = 1
GROUP BY ALL;

INSERT INTO changes BY NAME
SELECT * EXCLUDE (ties), 0 AS ticks,
    {scales.band} BETWEEN 1 AND {scales.bands} AND
    TRUE AS on_table
FROM outcome_events;
