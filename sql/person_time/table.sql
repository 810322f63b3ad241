-- In: a cell. Out: a row of the person-time table. Each cause has a row in each cell, with all of its time.
WITH times AS (
    SELECT
        {strata.name},
        {scales.band},
        {?regrouped} sum(ticks) AS ticks, sum(events) AS events, count(*) AS parts
        {!regrouped} ticks, events
    FROM (
        SELECT * FROM cells WHERE on_table
        {?complete} UNION ALL BY NAME
        {?complete} SELECT * FROM (SELECT DISTINCT 0 AS ticks, 0 AS events
        {?complete}     , {strata.name}
        {?complete} {?strata} FROM cells
        {?complete} )
        {?complete} CROSS JOIN range(1, {scales.bands} + 1) AS {scales.name}_bands({scales.band})
    )
    {?regrouped} GROUP BY ALL HAVING parts > 0
)
SELECT
    times.{strata.name} AS {strata.label},
    {?cause} causes.cause AS {cause},
    {scales.name}_edges.lower AS {scales.from_label}, {scales.name}_edges.upper AS {scales.to_label},
    {?cause} CAST(coalesce(cells.events, 0) AS BIGINT) AS events,
    {!cause} CAST(times.events AS BIGINT) AS events,
    CAST(times.ticks AS DOUBLE) / {ticks_per_year} AS person_years
FROM times
JOIN (SELECT unnest(range(1, len(edges))) AS band, unnest(edges[:-2]) AS lower, unnest(edges[2:]) AS upper FROM (SELECT {scales.edges} AS edges)) AS {scales.name}_edges ON {scales.name}_edges.band = times.{scales.band}
{?cause} CROSS JOIN (SELECT DISTINCT cause FROM cells WHERE events > 0) AS causes
{?cause} LEFT JOIN cells ON cells.cause IS NOT DISTINCT FROM causes.cause
{?cause}     AND cells.{strata.name} IS NOT DISTINCT FROM times.{strata.name}
{?cause}     AND cells.{scales.band} = times.{scales.band}
ORDER BY
    times.{strata.name} NULLS LAST,
    {?cause} causes.cause NULLS LAST,
    times.{scales.band},
    CAST(0 AS INTEGER)
