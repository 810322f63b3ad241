-- In: a typed row. Out: the same row, with the name of its file.
SELECT
    {columns.name},
    CAST({file} AS VARCHAR) AS __file, __row
FROM ({rows}) AS typed
