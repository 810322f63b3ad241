-- In: a spell. Out: a combination of strata that some spell has, with a number from 0.
SELECT *, CAST(row_number() OVER () - 1 AS INTEGER) AS number
FROM (
    SELECT DISTINCT TRUE AS is_found
        , {strata.name}
    FROM ({spells}) AS spells
)
