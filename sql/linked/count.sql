-- In: a spell. Out: one row, with the numbers of spells, of people, and of events on the day of a change of state.
SELECT count(*) AS spells,
    {?several} count(DISTINCT id) + count(*) - count(id) AS people,
    {!several} count(*) AS people,
    {?ties} count(CASE WHEN event = 1 AND ends_at_change THEN 1 END) AS ties
    {!ties} 0 AS ties
FROM ({spells}) AS spells
