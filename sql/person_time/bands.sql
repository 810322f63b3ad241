-- In: a row with a moment, such as a spell's entry or exit. Out: the row, with the moment's band on each scale.
-- A band is the number of breaks passed, so band 0 lies before the first break. A moment on a break has passed it,
-- unless it is taken `just_before`, as an exit is under --closed right.
SELECT *
    , {counted.anniversaries_passed} + {counted.fixed_breaks_passed} AS {moment}_{counted.band}
    {?period} {!period_before} , {moment}_periods_begun AS {moment}_period_band
    {?period} {?period_before} , CASE WHEN {period_before} THEN {moment}_previous_periods_begun
    {?period} {?period_before}     ELSE {moment}_periods_begun END AS {moment}_period_band
FROM (
    SELECT *
        -- Breaks that are anniversaries are compared with the pseudo-days since the origin, and others with the ticks.
        , CASE WHEN {in_months.just_before} THEN {moment}_previous_pseudo_day ELSE {moment}_pseudo_day END - {in_months.origin}_pseudo_day AS {moment}_{in_months.name}_pseudo_days
        , {moment}_ticks - {in_ticks.origin_ticks} - CAST({in_ticks.just_before} AS INTEGER) AS {moment}_{in_ticks.name}_ticks
    FROM ({rows}) AS timed
) AS elapsed
