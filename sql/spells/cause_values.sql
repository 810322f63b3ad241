-- In: an input row. Out: one row, with the number of empty causes, and how the column writes zero if it holds one.
SELECT count(*) - count({cause}) AS empty,
    min(CASE WHEN CAST({cause} AS VARCHAR) IN ('0', '0.0', 'false') THEN CAST({cause} AS VARCHAR) END) AS zero
FROM ({rows}) AS input
