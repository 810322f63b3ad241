-- In: a cell. Out: one row, with all events and time, those outside the bands, and the numbers of strata and causes.
SELECT CAST(coalesce(sum(events), 0) AS BIGINT) AS all_events, coalesce(sum(ticks), 0) AS all_ticks,
    CAST(coalesce(sum(events) FILTER (NOT on_table), 0) AS BIGINT) AS events_outside,
    coalesce(sum(ticks) FILTER (NOT on_table), 0) AS ticks_outside,
    count(DISTINCT row(
        {strata.name},
        0
    )) AS strata,
    {?cause} count(DISTINCT row(cause)) FILTER (events > 0) AS causes
    {!cause} 1 AS causes
FROM cells
