-- In: a record. Out: a person, with the date of their first record.
SELECT id, min(date) AS date FROM ({records}) AS records GROUP BY id
