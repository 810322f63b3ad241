-- In: a row with an exit, and a flag or a date for the event. Out: the row, with the time at which follow-up `ended`,
-- and whether the event `happened` then. An event date ends follow-up, unless it comes after the exit.
SELECT *,
    {?event_date} least(last_seen, event_date) AS ended,
    {?event_date} event_date IS NOT NULL AND coalesce(event_date <= last_seen, TRUE)
    {?event_date} {?flag} AND flag
    {?event_date} AS happened
    {!event_date} last_seen AS ended, flag AS happened
FROM (
    -- In a study with an end, an empty exit means that the person is still followed.
    SELECT *,
        {?still_followed} coalesce(given_exit, {still_followed}) AS last_seen
        {!still_followed} given_exit AS last_seen
    FROM ({named}) AS named
) AS seen
