-- In: a spell. Out: its part in each period, from the start of the curve to the last time asked for, if it has one.
-- A curve is a stratum of the result, a period, and a band of age at the origin. A population is a stratum of the
-- reference. A period cuts a spell just as a study window from its first moment to its last does.
SELECT
    CAST((matches.curve * {periods} + period) * {age_bands} + age_band - 1 AS INTEGER) AS curve,
    matches.population, matches.stratum,
    {?birth} birth,
    origin,
    greatest(entry, origin + {first}) AS entry,
    least(exit, origin + {last}) AS exit,
    CASE WHEN exit <= origin + {last} + {tie} THEN event ELSE 0 END AS event
FROM (
    SELECT {age_band} AS age_band,
        {!windows} 0 AS period, *
    {!windows} FROM people
        {?windows} period, people.* REPLACE (
        {?windows}     greatest(entry, opens) AS entry, least(exit, closes) AS exit,
        {?windows}     CASE WHEN exit <= last_event THEN event ELSE 0 END AS event
        {?windows} )
    {?windows} FROM people, (VALUES {windows}) AS windows(period, opens, closes, last_event)
    {?windows} WHERE exit >= opens AND entry <= last_event
) AS people
JOIN strata ON TRUE
    AND strata.{strata.name} IS NOT DISTINCT FROM people.{strata.name}
JOIN matches ON matches.stratum = strata.number
WHERE age_band BETWEEN 1 AND {age_bands}
    AND (entry < origin + {last} OR exit = origin + {last} OR entry = origin)
    {?given} AND exit > origin + {first} + {tie}
    {!given} AND exit >= origin
