-- In: a record. Out: a check, the number of rows that fail it first, and what they hold. NULL stands for the rows used.
SELECT failed_check, count(*) AS n
    , sum(CAST({amounts.sql} AS DOUBLE)) AS {amounts.name}
FROM ({rows/failed}) AS failed
GROUP BY failed_check
