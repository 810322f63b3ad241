-- In: a break. Out: the first origin of a path class.
-- People of one class meet the breaks and the new periods in the same order, each break a fixed time after their origin.
CREATE OR REPLACE MACRO class_starts() AS TABLE
SELECT first_day * day_ticks() AS start FROM extent
UNION
-- The first origins that reach a break no earlier than some period begins.
SELECT CASE WHEN own.months IS NULL THEN period.ticks - own.ticks
    ELSE day_of_pseudo(pseudo_day(date_of_day(period.day - 1)) + 1 - 31 * own.months) * day_ticks() END
FROM breaks AS own, breaks AS period
WHERE own.scale = {main_scale} AND period.scale = 'period'
UNION
-- The waits to anniversaries change around 29 February, and those to other months around the end of any month.
SELECT day * day_ticks()
FROM (SELECT day, pseudo_day(date_of_day(day)) AS pseudo FROM (SELECT unnest(range(first_day, last_day + 1)) AS day FROM extent)),
    (SELECT bool_and(months % 12 = 0) AS yearly FROM breaks WHERE scale = {main_scale})
WHERE CASE WHEN yearly THEN pseudo % 372 IN (59, 62) WHEN NOT yearly THEN pseudo % 31 IN (28, 29, 30, 0) END;

-- The scale that is added up by classes, along with periods. Beside age, follow-up is split row by row.
SET VARIABLE main_scale = as_text(CASE WHEN age IS NULL THEN 'followup' ELSE 'age' END);

-- Out: one row for each day in the spells' range, with all that would otherwise be worked out for each person.
-- The rows pass through one list so that DuckDB, which cannot guess their number, takes them for the small side of a join.
CREATE OR REPLACE MACRO calendar_days() AS TABLE
WITH classes AS (
    SELECT first_day, last_day, start AS path,
        coalesce(lead(start) OVER (ORDER BY start), (last_day + 1) * day_ticks()) AS next_path
    FROM class_starts(), extent
), days AS (
    SELECT day, pseudo_at(day * day_ticks()) AS pseudo, path, next_path,
        periods.passed[day_item(periods, day * day_ticks())] AS period_band,
        periods.next_wait[day_item(periods, day * day_ticks())] AS next_period
    FROM (
        SELECT path, next_path,
            unnest(range(greatest(first_day_from(path), first_day), least(first_day_from(next_path), last_day + 1))) AS day
        FROM classes
    ), periods
)
SELECT unnest(list(days), recursive := TRUE) FROM days;

-- In: a piece of a spell. Out: the pieces of one class that begin in one cell, or (negative) that end in one.
-- Within a class the time in any cell is linear in origin, entry and exit, so their sums lose nothing.
CREATE OR REPLACE MACRO reduce_rays(lists) AS TABLE
SELECT {by} piece_band, path,
    coalesce(first_band, last_band) AS band, coalesce(first_period, last_period) AS period_band,
    CASE WHEN first_band IS NULL THEN -1 ELSE 1 END AS sign,
    sign * count(*) AS n, sign * sum(zero) AS origins,
    CASE sign WHEN 1 THEN sum(entry) ELSE -sum(exit) END AS moments,
    CASE sign WHEN 1 THEN 0 ELSE sum(event) END AS events
FROM (
    SELECT {by} piece_band, zero, entry, exit, event, path, first_period, last_period,
        band_by_months(main, first_pseudo_days) + band_by_ticks(main, entry - zero) AS first_band,
        band_by_months(main, last_pseudo_days) + band_by_ticks(main, last_moment - zero) AS last_band
    FROM (
        SELECT p.*,
            -- On the rare day within which a class starts, each later origin is a class of its own.
            CASE WHEN zero >= at_zero.next_path THEN zero ELSE at_zero.path END AS path,
            at_first.pseudo - at_zero.pseudo AS first_pseudo_days, at_last.pseudo - at_zero.pseudo AS last_pseudo_days,
            at_first.period_band + CAST(entry >= at_first.next_period AS INTEGER) AS first_period,
            at_last.period_band + CAST(last_moment >= at_last.next_period AS INTEGER) AS last_period
        -- Every day is in the calendar. Outer joins only keep DuckDB from trying another order.
        FROM with_last_moment(pieces) AS p
        LEFT JOIN calendar AS at_zero ON at_zero.day = day_of(zero)
        LEFT JOIN calendar AS at_first ON at_first.day = day_of(entry)
        LEFT JOIN calendar AS at_last ON at_last.day = day_of(last_moment)
    ), lists AS main
)
GROUP BY {by} piece_band, path, GROUPING SETS ((first_band, first_period), (last_band, last_period));

-- In: a group of rays. Out: some of a cell's time (in ticks) or events.
-- A spell is a ray from its entry minus a ray from its exit. Running sums of the rays along a path say who
-- reaches each break and when, and a cell's time is the moments of leaving it minus those of coming in.
CREATE OR REPLACE MACRO expand_rays() AS TABLE
WITH cuts AS (
    SELECT path, k, scale = 'period' AS is_period,
        CASE WHEN is_period THEN ticks ELSE moment_of_break(path, pseudo_at(path), months, ticks) END AS moment
    FROM (SELECT DISTINCT path FROM rays), (FROM breaks WHERE scale IN ({main_scale}, 'period'))
), segments AS (
    -- A segment is numbered by how many breaks lie behind it, and is ended by the next.
    SELECT path, is_period, CASE WHEN is_period THEN moment ELSE moment - path END AS wait,
        row_number() OVER (PARTITION BY path ORDER BY moment, is_period DESC, k) - 1 AS segment,
        CASE WHEN is_period THEN segment - k + 1 ELSE k - 1 END AS band, segment - band AS period_band
    FROM cuts
), running AS (
    SELECT {by} piece_band, path, band + period_band AS first_segment,
        lead(first_segment) OVER so_far AS next_segment,
        sum(sum(n)) OVER so_far AS passing, sum(sum(origins)) OVER so_far AS origins
    FROM rays
    GROUP BY {by} piece_band, path, first_segment
    WINDOW so_far AS (PARTITION BY {by} piece_band, path ORDER BY first_segment ROWS UNBOUNDED PRECEDING)
), crossings AS MATERIALIZED (
    SELECT {by} piece_band, band, period_band, is_period,
        sum(passing * wait + CASE WHEN is_period THEN 0 ELSE origins END) AS moments
    FROM (SELECT *, unnest(range(first_segment, next_segment)) AS segment FROM running WHERE passing > 0)
    JOIN segments USING (path, segment)
    GROUP BY ALL
)
SELECT {by} piece_band, band, period_band, -moments AS ticks, events FROM rays
UNION ALL
SELECT {by} piece_band, band, period_band, moments, 0 FROM crossings
UNION ALL
SELECT {by} piece_band, band + CAST(NOT is_period AS INTEGER), period_band + CAST(is_period AS INTEGER), -moments, 0
FROM crossings;
