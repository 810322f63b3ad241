-- In: an input row. Out: a different text of one numbered column, and how many rows have it.
-- One column alone is counted fastest as it is stored. Many are counted together, or the query would grow too long.
SELECT number, raw, count(*) AS n
FROM (
    {!is_several} SELECT {numbers} AS number, {texts} AS raw
    {?is_several} SELECT unnest([{numbers}]) AS number, unnest([{texts}]) AS raw
    FROM ({rows}) AS input
)
GROUP BY number, raw
