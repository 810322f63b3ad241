-- In: a row with keys, such as strata or a cause. Out: each distinct key, numbered from 0 in the order of the output.
SELECT *, row_number() OVER (
    ORDER BY
        {keys.order} NULLS LAST,
        one
) - 1 AS number
FROM (
    SELECT DISTINCT
        {keys.name},
        1 AS one
    FROM {rows}
)
