-- In: a row of a ready series that passed the checks. Out: the same, with its strata and period under the user's names.
SELECT
    {strata.name} AS {strata.label},
    CASE WHEN isfinite(rate) THEN rate END AS __rate,
    CASE WHEN isfinite(CAST(se AS DOUBLE)) THEN CAST(se AS DOUBLE) END AS __se
FROM ({used}) AS used
LIMIT {most}
