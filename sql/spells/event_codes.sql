-- In: a record. Out: one of the commonest values of the event column, whether it is an event (NULL: unknown), and its rows.
SELECT CAST(code AS VARCHAR) AS code, flag, count(*) AS n
FROM ({records}) AS records
{?where} WHERE selected
GROUP BY code, flag
ORDER BY count(*) DESC, 1
LIMIT {most}
