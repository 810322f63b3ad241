-- In: a row of a published table, as text. Out: a row for each of its cells, with the headings above that cell.
-- Each `spread` is a list with an item for each cell: its heading on one level, or its figure.
SELECT
    nullif({kept.field}, '') AS {kept.name},
    CAST(unnest({spread.items}) AS VARCHAR) AS {spread.name},
    CAST(row_number AS BIGINT) AS __row
FROM read_csv(
    {path}, auto_detect = false, header = false, columns = {fields}, delim = ',', quote = '"', escape = '"',
    new_line = '\n', max_line_size = {longest}, hive_partitioning = false
)
