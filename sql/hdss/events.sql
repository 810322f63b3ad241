-- In: a row of an event history. Out: the same row, with each column under the name of its part.
-- `step` is 1 where a residence opens, -1 where it closes, and NULL for any other code.
-- OBL is the last time that someone was seen. It closes a residence only if no later event says more.
SELECT *,
    CASE
        WHEN list_contains({opening}, code) THEN 1
        WHEN code <> 'OBL' AND list_contains({closing}, code) THEN -1
        WHEN code = 'OBL' AND date >= max(date) FILTER (list_contains({opening} || {closing}, code)) OVER person
            AND (date <= max(date) FILTER (code <> 'OBL' AND list_contains({closing}, code)) OVER person) IS NOT TRUE
            THEN -1
    END AS step,
    list_position({opening} || {closing}, code) AS usual_order
FROM (
    SELECT
        {carried.label} AS {carried.name},
        ({faults.sql}) AS {faults.name},
        {id} AS id, {date} AS date, nullif(upper(trim(CAST({code} AS VARCHAR))), '') AS code, __file, __row
    FROM ({rows}) AS input
) AS named
WINDOW person AS (PARTITION BY id)
