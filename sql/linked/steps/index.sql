-- In: a spell. Out: its part from the person's first record on, with that date as `origin`.
-- Whoever was not being followed on the day of their first record is left out.
SELECT spells.* EXCLUDE (entry), greatest(spells.entry, firsts.date) AS entry, firsts.date AS origin
FROM ({spells}) AS spells
JOIN ({linked/steps/firsts}) AS firsts ON firsts.id = spells.{id}
WHERE firsts.date <= spells.exit
    {!several} AND firsts.date >= spells.entry
{?several} QUALIFY bool_or(firsts.date >= spells.entry) OVER (PARTITION BY firsts.id)
