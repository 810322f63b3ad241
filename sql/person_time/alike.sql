-- In: a spell, with its bands at entry and exit. Out: spells that cross the same breaks at the same moments.
-- With one origin, such as the date of birth, many do. With more, each spell stays a row.
SELECT * FROM (
    SELECT stratum,
        {origins.name}_ticks,
        {?calendar} {origins.name}_pseudo_day,
        entry_{axes.band}, exit_{axes.band},
        {?grouped} count(*) AS spells
    FROM ({spells}) AS spells
    JOIN cell_strata ON TRUE
        AND cell_strata.{groups.name} IS NOT DISTINCT FROM spells.{groups.name}
    {?grouped} GROUP BY ALL
)
-- Sorting by the origins' years keeps the cells that are being crossed in the processor's cache.
{?sorted} ORDER BY stratum
{?sorted}     , {origins.name}_ticks // {whole_ticks_per_year}
