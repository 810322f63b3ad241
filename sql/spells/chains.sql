-- In: a spell. Out: the spell, with a number that it shares with all of its person's spells that it overlaps.
SELECT *,
    sum(CASE WHEN is_repeat OR begins_inside THEN 0 ELSE 1 END)
        OVER (PARTITION BY id ORDER BY entry, exit, event DESC, __file, __row ROWS UNBOUNDED PRECEDING) AS chain
FROM ({spells/overlapping}) AS overlapping
