-- In: follow-up from `entered` to `ended`. Out: the row, with the `entry`, `exit` and `event` that are left of it in
-- the study window, and whether it reaches the window at all.
-- Time counts up to `stop`. That is the end of the window or, where the window holds all of its last day, the day after.
SELECT *,
    {?start} greatest(entered, {start}) AS entry,
    {!start} entered AS entry,
    {?end} least(ended, {stop}) AS exit,
    {!end} ended AS exit,
    {?end} CAST(CASE WHEN ended <= {end} OR happened IS NULL THEN happened ELSE FALSE END AS INTEGER) AS event,
    {!end} CAST(happened AS INTEGER) AS event,
    TRUE
        {!excludes_start} {?start} AND ended >= {start}
        {!excludes_start} {?end} AND entered <= {end}
        -- A spell with no time belongs to the window that starts at that moment, as it does to such a period.
        {?excludes_start} {?start} AND (ended > {start} OR entered >= {start})
        {?excludes_start} {?end} AND entered < {end}
    AS is_in_window
FROM ({followed}) AS followed
