-- In: a record. Out: one row, with the records of known people, and those before their person's birth or after exit.
SELECT count(*) AS known
    {?birth} , count(CASE WHEN records.date < people.birth THEN 1 END) AS before_birth
    {?dates} , count(CASE WHEN records.date > people.ended THEN 1 END) AS after_exit
FROM ({records}) AS records
JOIN (
    {!several} SELECT * FROM ({people}) AS people
    {?several} SELECT id
    {?several} {?birth} , min(birth) AS birth
    {?several} {?dates} , max(ended) AS ended
    {?several} FROM ({people}) AS people GROUP BY id
) AS people ON people.id = records.id
