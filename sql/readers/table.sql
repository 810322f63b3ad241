-- In: a row copied from a table in memory. Out: the columns asked for.
SELECT
    {columns.sql} AS {columns.name},
    0 AS __part, rowid + 1 AS __row
FROM {table}
