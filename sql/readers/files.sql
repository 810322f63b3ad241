-- In: a row of Parquet files that have one schema. Out: the columns asked for, in types that hold those of all files.
SELECT
    {columns.sql} AS {columns.name},
    {part} AS __part, {row} AS __row
FROM {files}
