-- In: a spell. Out: the spell beside a stretch, from `start` to `stop`, in which the person is not at risk of one outcome.
-- The stretch starts with an event of that outcome. It lasts to the spell's exit, unless there is a washout.
WITH outcomes AS (FROM ({records}) WHERE value IS NOT NULL),
{!washout} episodes AS (SELECT id, value, min(date) AS start, {forever} AS stop FROM outcomes GROUP BY id, value)
{?washout} covers AS (SELECT id, value, date, later(date, {washout}) AS stop FROM outcomes),
{?washout} episodes AS ({episodes})
SELECT episodes.value AS outcome,
    spells.{carried.name},
    entry, start, least(stop, exit) AS stop,
    start > entry OR start = entry AND NOT __continues AS is_event,
    {?ties} ends_at_change AND start = exit AS ends_at_change
    {!ties} FALSE AS ends_at_change
FROM ({linked/steps/continuing}) AS spells
JOIN episodes ON episodes.id = spells.id
WHERE start <= exit AND stop >= entry
