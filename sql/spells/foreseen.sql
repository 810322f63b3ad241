-- In: a spell with a stratum and a time, and the same row with the stratum that it would have if that time were empty.
-- Out: one row, which says whether the two differ for anyone whose time comes after entry. Empty is as good as false.
SELECT count(*) > 0
    {?years} AND (SELECT bool_and({time} {years}) FROM ({actual}))
FROM (
    FROM ({actual}) WHERE {time} > entry
        {?years} AND entry {years}
    LIMIT 100000
) AS actual
JOIN ({blanked}) AS blanked ON blanked.__row = actual.__row AND blanked.__file IS NOT DISTINCT FROM actual.__file
WHERE actual.stratum_1 IS DISTINCT FROM blanked.stratum_1
    AND NOT (blanked.stratum_1 IS NULL AND CAST(actual.stratum_1 AS VARCHAR) IN ('false', '0'))
