-- In: a spell, and `stretches` that together cover all of a person's time. Out: the spell's part in one stretch.
-- An event on the day of a change stays with the earlier part. A spell with no length has the level of its day.
-- The level is empty before a person's first record.
SELECT spells.* EXCLUDE (
        {?ties} ends_at_change,
        entry, exit, event
    ),
    greatest(spells.entry, stretches.start) AS entry,
    least(spells.exit, stretches.stop) AS exit,
    CASE WHEN stretches.stop < spells.exit THEN 0 ELSE spells.event END AS event,
    {?ties} coalesce(stretches.stop <= spells.exit, FALSE) OR spells.ends_at_change AS ends_at_change,
    stretches.level AS {state}
FROM ({spells}) AS spells
LEFT JOIN stretches ON stretches.id = spells.{id}
WHERE stretches.id IS NULL
    OR stretches.stop > spells.entry AND (stretches.start < spells.exit OR stretches.start <= spells.entry)
