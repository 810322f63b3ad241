-- In: a spell. Out: the spell, and whether it starts on the day on which an earlier spell of the person ends.
-- A record on that day belongs to the earlier spell, and must not count in both.
SELECT *,
    {?several} coalesce(entry = max(exit) OVER (
    {?several}     PARTITION BY {id} ORDER BY entry, exit ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    {?several} ), FALSE) AS __continues
    {!several} FALSE AS __continues
FROM ({spells}) AS spells
