-- In: a life. Out: a dispensing of 90 days' supply.
SELECT id, entry + first_day + refill_day(refill) AS dispensed, atc, 90 AS supply
FROM (
    SELECT id, entry, exit, statin_from AS first_day, CASE WHEN id % 3 = 0 THEN 'C10AA01' ELSE 'C10AA05' END AS atc,
        unnest(range(statin_refills + 1)) AS refill
    FROM lives
    UNION ALL
    SELECT id, entry, exit, omeprazole_from, 'A02BC01', unnest(range(omeprazole_refills + 1)) FROM lives
)
WHERE dispensed <= exit
ORDER BY dispensed, id, atc
