-- In: a spell. Out: the spell beside a stretch in which the person is not at risk of one of the outcomes.
-- The stretch starts with an event of that outcome. It never stops, unless there is a washout.
WITH
{!washout} episodes AS (SELECT id, value, min(date) AS start, {forever} AS stop FROM ({records}) GROUP BY id, value)
{?washout} covers AS (SELECT id, value, date, later(date, {washout}) AS stop FROM ({records})),
{?washout} episodes AS ({episodes})
SELECT
    {columns.name},
    episodes.value AS outcome, entry, exit, start, least(stop, exit) AS stop,
    start > entry OR start = entry AND NOT __continues AS is_event,
    start < entry AND NOT __continues AS is_prevalent,
    {?ties} ends_at_change AND start = exit AS is_tied
    {!ties} FALSE AS is_tied
FROM ({spells}) AS spells
JOIN episodes ON episodes.id = spells.id
WHERE start <= exit AND stop >= entry
