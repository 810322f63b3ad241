-- In: an input row. Out: one row, which says for each value of --event whether some row has it.
SELECT 0 AS unused
    , bool_or({values.sql}) AS {values.name}
FROM (
    SELECT DISTINCT {column} FROM (
        SELECT {column} FROM ({rows}) AS input
        {?most} LIMIT {most}
    ) AS sampled
    WHERE {any_value}
) AS chosen
