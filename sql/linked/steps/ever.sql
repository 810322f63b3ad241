-- In: a spell. Out: its part before the person's first record (false), or from that record on (true).
-- The date comes from the records, or else from a column of the spell. An event on that day stays with the part before.
SELECT spells.* EXCLUDE (
        {?ties} ends_at_change,
        entry, exit, event, __since
    ),
    CASE WHEN sides.is_after THEN greatest(spells.entry, __since) ELSE spells.entry END AS entry,
    CASE WHEN sides.is_after THEN spells.exit ELSE least(spells.exit, __since) END AS exit,
    CASE WHEN NOT sides.is_after AND __since < spells.exit THEN 0 ELSE spells.event END AS event,
    {?ties} coalesce(NOT sides.is_after AND __since <= spells.exit, FALSE) OR spells.ends_at_change AS ends_at_change,
    sides.is_after AS {state}
FROM (
    SELECT spells.*,
        {?lag} later({since}, {lag}) AS __since
        {!lag} {since} AS __since
    FROM ({spells}) AS spells
    {?has_records} LEFT JOIN (SELECT id, min(date) AS date FROM ({records}) AS records GROUP BY id) AS firsts
    {?has_records}     ON firsts.id = spells.{id}
) AS spells
CROSS JOIN (SELECT FALSE AS is_after UNION ALL SELECT TRUE AS is_after) AS sides
WHERE CASE WHEN sides.is_after THEN __since < spells.exit OR __since <= spells.entry
    ELSE __since IS NULL OR __since > spells.entry END
