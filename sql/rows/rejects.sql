-- In: an input row. Out: the row if it is impossible, with where it came from and why.
SELECT
    input.{columns.name},
    input.__file AS reject_file, input.__row AS reject_row, failed.reason
FROM ({rows}) AS input
JOIN (SELECT __file, __row, ({reasons}::VARCHAR[])[failed_check + 1] AS reason FROM ({rows/failed})) AS failed
    ON failed.__file IS NOT DISTINCT FROM input.__file AND failed.__row = input.__row
WHERE failed.reason IS NOT NULL
ORDER BY input.__file, input.__row
