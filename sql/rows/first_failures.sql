-- In: a record. Out: the file and number of one of the first rows that fail a given check.
SELECT DISTINCT __file, __row
FROM ({rows/failed}) AS failed
WHERE failed_check = {check} AND __row IS NOT NULL
ORDER BY __file, __row
LIMIT 5
