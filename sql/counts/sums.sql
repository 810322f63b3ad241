-- In: a record of counts. Out: the sum of the records that have the same labels and the same outcome.
-- A record is sound if it passes every check but that of --where.
-- A sum is NULL if any of its figures is not known. Figures are added as whole numbers of 2^-80, which hold every
-- digit of a float, so the order of the rows changes nothing.
SELECT
    {labels.name},
    __file, failed_check, is_sound, is_total,
    any_value({mentioned.name}) AS {mentioned.name},
    CASE WHEN count(events) = count(*) THEN
        CAST(sum(CASE WHEN is_sound THEN CAST(events * pow(2, 80) AS HUGEINT) END) AS DOUBLE) / pow(2, 80)
    END AS events,
    CASE WHEN count(time) = count(*) THEN
        CAST(sum(CASE WHEN is_sound THEN CAST(time * pow(2, 80) AS HUGEINT) END) AS DOUBLE) / pow(2, 80)
    END AS time,
    min(why_unknown) AS why_unknown,
    -- Rows with the same labels and the same time, where that is too large to be chance.
    {?may_have_copies} count(*) FILTER (time > 500) - count(DISTINCT time) FILTER (time > 500) AS copies,
    {!may_have_copies} 0 AS copies,
    count(*) AS input_rows
FROM (
    SELECT *,
        TRUE
            AND ({own_checks.sql}) IS TRUE
        AS is_sound
    FROM ({rows/failed}) AS failed
) AS checked
GROUP BY
    {labels.name},
    __file, failed_check, is_sound, is_total
ORDER BY
    {labels.name},
    __file, failed_check, is_total
