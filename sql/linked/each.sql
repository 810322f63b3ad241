-- In: a spell. Out: the spell beside a stretch, from `start` to `stop`, in which the person is not at risk of one outcome.
-- The stretch starts with an event of that outcome. It lasts to the spell's exit, unless there is a washout.
WITH numbered AS (SELECT id, date, outcome AS value FROM ({records}) JOIN outcomes USING (value)),
{!washout} episodes AS (SELECT id, value, min(date) AS start, {forever} AS stop FROM numbered GROUP BY id, value)
{?washout} covers AS (SELECT id, value, date, later(date, {washout}) AS stop FROM numbered),
{?washout} episodes AS ({episodes})
SELECT episodes.value * {combinations} + spells.stratum_1 AS stratum_1,
    spells.{origins.name},
    entry, start, least(stop, exit) AS stop,
    start > entry OR start = entry AND NOT __continues AS is_event,
    {?ties} ends_at_change AND start = exit AS ends_at_change
    {!ties} FALSE AS ends_at_change
FROM episodes
JOIN ({linked/steps/continuing}) AS spells ON spells.id = episodes.id
-- As one expression, this is no condition of the join, which leaves DuckDB its quickest kind.
WHERE greatest(start, entry) <= least(stop, exit)
