-- In: a spell. Out: a part of it in which the person is at risk, which ends in an event if a record ends it.
-- Each record covers its washout. A run of such cover starts with an event, and the gaps between runs are time at risk.
WITH covers AS (SELECT id, date, later(date, {washout}) AS stop FROM ({records})),
episodes AS MATERIALIZED ({linked/steps/episodes}),
gaps AS (
    SELECT id, coalesce(previous_stop, {dawn}) AS start, start AS stop FROM episodes
    UNION ALL
    SELECT id, stop, {forever} FROM episodes WHERE next_start IS NULL
)
SELECT spells.* EXCLUDE (entry, exit, event, __continues),
    greatest(spells.entry, gaps.start) AS entry,
    least(spells.exit, gaps.stop) AS exit,
    CASE WHEN gaps.stop <= spells.exit THEN 1 ELSE 0 END AS event
FROM ({linked/steps/continuing}) AS spells
LEFT JOIN gaps ON gaps.id = spells.{id}
WHERE gaps.id IS NULL
    OR gaps.stop = spells.entry AND NOT __continues
    OR gaps.stop > spells.entry AND (gaps.start < spells.exit OR gaps.start <= spells.entry)
