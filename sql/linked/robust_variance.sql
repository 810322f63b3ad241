-- In: a piece of a person's time in one cell. Out: a row of `rate_cells`, with the sum of the squared differences
-- between each person's events and those that the cell's rate leads one to expect of them.
WITH cells AS (SELECT *, row_number() OVER () AS __cell FROM rate_cells),
residuals AS (
    SELECT __cell, sum(pieces.events) - sum(pieces.person_years) * any_value(cells.events / cells.person_years) AS residual
    FROM read_parquet({pieces}) AS pieces
    JOIN cells ON TRUE
        AND cells.{keys.name} IS NOT DISTINCT FROM pieces.{keys.name}
    GROUP BY __cell, pieces.{id}
)
SELECT CASE WHEN count(residual) > 1 THEN fsum(residual * residual) END AS variance
FROM cells LEFT JOIN residuals USING (__cell)
GROUP BY __cell
ORDER BY __cell
