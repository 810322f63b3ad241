-- In: a cell of a finer table. Out: a cell of a table with fewer strata or wider bands, as sql/person_time/cells.sql.
-- Each list gives the band of this table for each band of the finer one, from band 0, which lies before the first break.
SELECT *,
    {scales.band} BETWEEN 1 AND {scales.bands} AND
    TRUE AS on_table
FROM (
    SELECT
        {strata.finer} AS {strata.name},
        {scales.bands_by_finer}[{scales.finer} + 1] AS {scales.band},
        {?cause} cause,
        sum(ticks) // {finer_ticks_per_tick} AS ticks, CAST(sum(events) AS BIGINT) AS events
    FROM {finer_cells}
    GROUP BY ALL
    HAVING count(*) > 0
) AS summed
