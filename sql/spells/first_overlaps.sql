-- In: a spell. Out: one of the first overlapping rows, and how many there are in all.
SELECT __file, __row, count(*) OVER () AS n
FROM ({spells/overlapping}) AS overlapping
WHERE is_repeat OR begins_inside
ORDER BY __file, __row
LIMIT 5
