-- In: a spell. Out: its part up to the person's first record. An event on that day still counts.
SELECT spells.* EXCLUDE (exit, event),
    least(spells.exit, firsts.date) AS exit,
    CASE WHEN firsts.date < spells.exit THEN 0 ELSE spells.event END AS event
FROM ({spells}) AS spells
LEFT JOIN ({linked/steps/firsts}) AS firsts ON firsts.id = spells.{id}
WHERE firsts.date IS NULL OR firsts.date >= spells.entry
