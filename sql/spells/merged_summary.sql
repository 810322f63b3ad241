-- In: a merged spell. Out: one row, with their number, how many are not their person's only one or first,
-- and how many go on from an event.
SELECT count(*) AS spells, count(id) - count(DISTINCT id) AS further, count(previous_exit) AS after_events
FROM ({spells}) AS spells
