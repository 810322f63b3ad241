-- In: a spell. Out: the spell up to the person's first record ever, which is its event. A spell after that is left out.
-- The spell's own event only ends follow-up, unless it is to compete.
SELECT spells.* EXCLUDE (
        {?competing} cause,
        exit, event, __continues
    ),
    {?competing} CASE WHEN firsts.date <= spells.exit THEN {competing} ELSE CAST(spells.cause AS VARCHAR) END AS cause,
    least(spells.exit, firsts.date) AS exit,
    {?competing} CASE WHEN firsts.date <= spells.exit THEN 1 ELSE spells.event END AS event
    {!competing} CASE WHEN firsts.date <= spells.exit THEN 1 ELSE 0 END AS event
FROM ({linked/steps/continuing}) AS spells
LEFT JOIN ({linked/steps/firsts}) AS firsts ON firsts.id = spells.{id}
WHERE firsts.date IS NULL OR firsts.date > spells.entry OR firsts.date = spells.entry AND NOT __continues
