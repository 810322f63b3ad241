-- In: a record. Out: the record, with the number of the first check that it fails (NULL if none).
SELECT *,
    CASE
        WHEN ({checks.sql}) IS NOT TRUE THEN {checks.index}
    END AS failed_check
FROM ({records}) AS records
