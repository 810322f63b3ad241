-- Out: one row for each date, with all that would otherwise be worked out for each person who has that date.
SELECT date, ticks, pseudo_day,
    {?period} {periods_begun} AS periods_begun,
    {?period} {?closed_right} {previous_periods_begun} AS previous_periods_begun,
    -- Origins of one class meet the period breaks in the same order, and have the same days to each anniversary.
    -- Neither term ever falls as the date rises, so their sum changes whenever either does.
    {classes.order} + {classes.lengths} AS {classes.name},
    pseudo_day(date + ({day_breaks.days})) AS {day_breaks.name},
    CASE WHEN pseudo_day % 31 > 0 THEN pseudo_day - 1 ELSE pseudo_day(date - 1) END AS previous_pseudo_day
    -- An anniversary on a day that the month lacks, such as 30 February, falls on the first of the next month.
    {?by_anniversary} , CAST(unnest(range(previous_pseudo_day + 1, pseudo_day + 1)) AS INTEGER) AS anniversary
FROM (
    SELECT date_of_day(day_number) AS date, pseudo_day(date) AS pseudo_day,
        CAST(day_number * {ticks_per_day} AS {tick_type}) AS ticks, ticks - 1 AS previous_tick,
        -- From one 1 March to the next, all origins have the same leap days ahead of them.
        (pseudo_day - 2 * 31) // 372 - {first_year} + 1 AS year_lengths,
        -- So have those of one month, but for the 30th and the 31st, which some later months lack.
        (pseudo_day // 31 - {first_year} * 12) * 3 + greatest(pseudo_day % 31 - 28, 0) AS month_lengths
    FROM range({first_day}, {last_day} + 1) AS days(day_number)
)
