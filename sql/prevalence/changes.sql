-- In: a row of `ranges`. Out: by how much a count changes at one of the days, in one stratum and class of birth.
SELECT day, measure, strata.number AS stratum, birth_class, CAST(sum(change) AS BIGINT) AS change
FROM (
    SELECT NULL AS measure, NULL AS day, 0 AS change, * FROM ranges WHERE FALSE
    UNION ALL SELECT {measures.number}, {measures.name}_from, spells, * FROM ranges WHERE {measures.name}_from < {measures.name}_to
    UNION ALL SELECT {measures.number}, {measures.name}_to, -spells, * FROM ranges WHERE {measures.name}_from < {measures.name}_to
) AS changes
JOIN strata ON TRUE
    AND strata.{strata.name} IS NOT DISTINCT FROM changes.{strata.name}
GROUP BY ALL
