-- In: a row of the tally. Out: the same row as changes to a numbered stratum's risk set, in no order.
-- Instants never join the risk set, so they are kept apart from the spells that enter.
SELECT strata.number AS stratum,
    {?cause} coalesce(causes.number, 0) AS cause,
    {?delayed} coalesce(exit_time, entry_time) AS time,
    {!delayed} exit_time AS time,
    {?delayed} {?paired} entry_time,
    {?delayed} CAST(CASE WHEN exit_time IS NULL THEN spells - instants ELSE 0 END AS BIGINT) AS entered,
    {?delayed} CAST(CASE WHEN exit_time IS NULL THEN 0 ELSE instants END AS BIGINT) AS instants,
    {?delayed} CAST(CASE WHEN exit_time IS NULL THEN 0 ELSE instant_events END AS BIGINT) AS instant_events,
    CAST(CASE WHEN exit_time IS NULL THEN 0 ELSE spells END AS BIGINT) AS exits,
    CAST(CASE WHEN exit_time IS NULL THEN 0 ELSE events END AS BIGINT) AS events
FROM tally
JOIN strata ON TRUE
    AND strata.{strata.name} IS NOT DISTINCT FROM tally.{strata.name}
{?cause} LEFT JOIN causes ON causes.cause IS NOT DISTINCT FROM tally.cause
