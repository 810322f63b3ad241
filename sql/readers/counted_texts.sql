-- In: an input row. Out: a different text of one column, and how many rows have it.
SELECT {number} AS number, {sql} AS raw, count(*) AS n FROM ({rows}) AS input GROUP BY 2
