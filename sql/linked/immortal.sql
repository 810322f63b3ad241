-- In: an input row with a stratum, as defined and as it would be if a date were unknown until it has come.
-- Out: one row, with the number of people whose stratum is not yet known at entry, and the range of the dates.
SELECT
    count(CASE WHEN __actual IS DISTINCT FROM {stratum}
        AND NOT ({stratum} IS NULL AND CAST(__actual AS VARCHAR) IN ('false', '0')) THEN 1 END) AS foreseen,
    min(__date) AS earliest, max(__date) AS latest
FROM ({rows}) AS input
WHERE __is_later
