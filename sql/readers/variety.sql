-- In: one of the first input rows. Out: about how many different texts each column has among them.
SELECT
    approx_count_distinct({columns.sql}),
FROM (FROM ({rows}) AS input LIMIT {first}) AS first_rows
