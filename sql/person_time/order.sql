-- In: rays. Out: each segment of each path that they are on, with its cell and the breaks at its two ends.
-- A break is known by its scale and its offset in ticks from that scale's origin. Scale 0 is no break: the first
-- segment has no start, and the last has no end.
WITH paths AS (
    -- All of a class meet the breaks in one order, so their average does too. Sums stand in for it exactly.
    SELECT key // {segments} AS path,
        CAST(sum({origins.name}_sum) AS {wide}) AS {origins.name}_sum,
        CAST(sum(rays) AS BIGINT) AS people
    FROM rays
    WHERE rays > 0
    GROUP BY ALL
), breaks AS (
    SELECT {axes.number} AS scale, k, {axes.months} AS months, {axes.ticks} AS ticks, {axes.place} AS place FROM range({axes.breaks}) AS breaks(k) UNION ALL
    SELECT 0 AS scale, 0 AS k, NULL::BIGINT AS months, NULL::BIGINT AS ticks, 0 AS place
), origins AS (
    SELECT *,
        {?calendar} CAST(floor(origin_sum / people) AS INTEGER) AS typical_day,
        {?calendar} pseudo_day(date_of_day(typical_day)) // 31 AS typical_month,
        {?calendar} pseudo_day(date_of_day(typical_day)) % 31 AS typical_day_of_month,
    FROM (
        SELECT path, people, {axes.number} AS scale, {axes.origin_sum} AS origin_sum FROM paths UNION ALL
        SELECT path, people, 0 AS scale, CAST(0 AS {wide}) AS origin_sum FROM paths
    )
), moments AS (
    SELECT path, scale, k, place,
        {?calendar} coalesce(ticks, day_in_month(typical_month + months, typical_day_of_month) - typical_day) AS ticks_on,
        {!calendar} ticks AS ticks_on,
        origin_sum + CAST(people AS {wide}) * ticks_on AS moment_sum
    FROM origins JOIN breaks USING (scale)
)
-- A cell's number has a digit for its band on each scale, so one running sum counts the breaks passed on all.
SELECT path * {segments} + row_number() OVER so_far - 1 AS key,
    {?sweeping} key AS cell,
    {!sweeping} CAST(sum(place) OVER so_far AS BIGINT) - place AS cell,
    lag(scale, 1, 0) OVER so_far AS start_scale, lag(ticks_on, 1, 0) OVER so_far AS start_offset,
    scale AS end_scale, coalesce(ticks_on, 0) AS end_offset
FROM moments
WINDOW so_far AS (PARTITION BY path ORDER BY moment_sum NULLS LAST, scale, k ROWS UNBOUNDED PRECEDING)
