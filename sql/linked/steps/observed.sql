-- In: a spell. Out: its part in one unbroken period of observation. An event on the day on which a period stops counts.
-- Someone with no periods is not followed, unless the periods come from moves: then they never left.
WITH covers AS (SELECT id, date, stop FROM ({records})),
periods AS ({linked/steps/episodes})
SELECT spells.* EXCLUDE (entry, exit, event),
    greatest(spells.entry, periods.start) AS entry,
    least(spells.exit, periods.stop) AS exit,
    CASE WHEN periods.stop < spells.exit THEN 0 ELSE spells.event END AS event
FROM ({spells}) AS spells
LEFT JOIN periods ON periods.id = spells.{id}
WHERE periods.start <= spells.exit AND periods.stop > spells.entry
    OR periods.stop = spells.entry AND (spells.exit = spells.entry OR periods.start = periods.stop)
    {?moves} OR periods.id IS NULL
