-- In: a record. Out: one row, with the records of unknown people whose id is known but for zeros, spaces or letter case.
SELECT count(*) AS n
FROM ({records}) AS records
LEFT JOIN ({people}) AS people ON people.id = records.id
WHERE people.id IS NULL AND ltrim(lower(trim(CAST(given_id AS VARCHAR))), '0') IN (
    SELECT ltrim(lower(trim(CAST(id AS VARCHAR))), '0') FROM ({people}) AS people
)
