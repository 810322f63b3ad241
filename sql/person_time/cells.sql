-- In: some of a cell's time or events. Out: a cell, inside the bands or outside them, and the events of one cause in it.
SELECT
    {strata.name},
    {?cohort} cohort_band,
    CAST(cell // {axes.place} % ({axes.breaks} + 1) AS INTEGER) AS {axes.band},
    {?cause} cause,
    ticks, events,
    {scales.band} BETWEEN 1 AND {scales.bands} AND
    TRUE AS on_table
FROM (
    SELECT stratum, cell,
        {?cause} cause,
        sum(ticks) AS ticks, CAST(sum(events) AS BIGINT) AS events
    FROM ({parts}) AS parts
    GROUP BY ALL
) AS summed
JOIN cell_strata USING (stratum)
WHERE ticks <> 0 OR events <> 0
