-- In: a spell. Out: its part from the start of the curve to the last time asked for, if it has one.
-- A curve is a stratum of the result and a band of age at the origin. A population is a stratum of the reference.
SELECT
    CAST(matches.curve * {age_bands} + age_band - 1 AS INTEGER) AS curve,
    matches.population, matches.stratum,
    {?birth} birth,
    origin,
    greatest(entry, origin + {first}) AS entry,
    least(exit, origin + {last}) AS exit,
    CASE WHEN exit <= origin + {last} + {tie} THEN event ELSE 0 END AS event
FROM (SELECT *, {age_band} AS age_band FROM people) AS people
JOIN strata ON TRUE
    AND strata.{strata.name} IS NOT DISTINCT FROM people.{strata.name}
JOIN matches ON matches.stratum = strata.number
WHERE age_band BETWEEN 1 AND {age_bands}
    AND (entry < origin + {last} OR exit = origin + {last} OR entry = origin)
    {?given} AND exit > origin + {first} + {tie}
    {!given} AND exit >= origin
