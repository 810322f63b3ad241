-- In: alike spells. Out: rays that cut them at each break of one scale that they cross. This is the sweep plan.
-- At a crossing, a negative ray ends their time in the cell that they leave, and a ray starts it in the next.
-- The finest scale is not cut: expand.sql sweeps along it, as it does along a path.
WITH crossed AS (
    SELECT *, CAST(unnest(range(entry_{band}, exit_{band})) AS INTEGER) AS crossing_{band} FROM ({alike})
), crossings AS (
    SELECT
        {!calendar} {origin_ticks} + {ticks} AS crossing_ticks,
        {?calendar} anniversaries.{columns.name} AS crossing_{columns.name},
        crossed.*
    FROM crossed
    {?calendar} JOIN anniversaries ON anniversary = CAST(coalesce(
    {?calendar}     {?has_months} {origin}_pseudo_day + 31 * {months},
    {?calendar}     {?has_ticks} pseudo_day(date_of_day({origin_ticks} + {ticks})),
    {?calendar}     NULL
    {?calendar} ) AS INTEGER)
), flows AS MATERIALIZED (
    SELECT stratum,
        CAST(0 AS {key_type})
            + CAST(crossing_{axes.band} AS {key_type}) * {axes.weight}
            AS key,
        {?grouped} CAST(sum(CAST({summed_times.name}_ticks AS {exact}) * spells) AS {wide}) AS {summed_times.name}_sum,
        {!grouped} CAST(sum(CAST({summed_times.name}_ticks AS {summed})) AS {wide}) AS {summed_times.name}_sum,
        {?grouped} CAST(sum(spells) AS BIGINT) AS rays
        {!grouped} count(*) AS rays
    FROM ({banded_crossings})
    GROUP BY ALL
)
SELECT stratum, key + CASE WHEN sign = 1 THEN {weight} ELSE 0 END AS key,
    sign * {origins.name}_sum AS {origins.name}_sum,
    sign * rays AS rays, sign * crossing_sum AS starts, 0 AS events
FROM flows, (VALUES (-1), (1)) AS signs(sign)
