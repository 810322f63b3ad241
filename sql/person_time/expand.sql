-- In: rays. Out: some of a cell's time (in ticks) or events.
-- A ray has the rest of the segment in which it starts, and all of each later one. The time in a segment is the sum
-- of the moments of leaving it minus the sum of those of coming in, and each is an origin plus an offset.
WITH starting AS MATERIALIZED (
    SELECT stratum, key,
        CAST(sum({origins.name}_sum) AS {wide}) AS {origins.name}_sum,
        {!cause} CAST(sum(events) AS BIGINT) AS events,
        CAST(sum(rays) AS BIGINT) AS rays, CAST(sum(starts) AS {wide}) AS starts
    FROM rays
    WHERE stratum BETWEEN {first_stratum} AND {last_stratum}
    GROUP BY ALL
), running AS (
    -- The rays of a path cancel by its end, so one running sum serves all paths. It holds until the next ray.
    SELECT stratum, key + 1 AS first_key, lead(key) OVER so_far AS last_key,
        CAST(sum({origins.name}_sum) OVER so_far AS {wide}) AS {origins.name}_sum,
        CAST(sum(rays) OVER so_far AS BIGINT) AS rays
    FROM starting
    WINDOW so_far AS (ORDER BY stratum, key ROWS UNBOUNDED PRECEDING)
), passing AS (
    SELECT *, unnest(range(first_key, last_key + 1)) AS key FROM running WHERE rays <> 0
)
SELECT stratum, cell,
    {?cause} NULL AS cause, 0 AS events,
    {!cause} events,
    CAST(rays AS {wide}) * end_offset - starts
        + CASE WHEN end_scale = {clocks.number} THEN {clocks.origin_sum} ELSE 0 END
        AS ticks
FROM starting JOIN segments USING (key)
UNION ALL
SELECT stratum, cell,
    {?cause} NULL,
    0,
    CAST(rays AS {wide}) * (end_offset - start_offset)
        + CASE WHEN end_scale = {clocks.number} THEN {clocks.origin_sum} ELSE 0 END
        - CASE WHEN start_scale = {clocks.number} THEN {clocks.origin_sum} ELSE 0 END
FROM passing JOIN segments USING (key)
{?cause} UNION ALL
{?cause} SELECT stratum, cell, cause, events, 0
{?cause} FROM rays JOIN segments USING (key)
{?cause} WHERE events > 0 AND stratum BETWEEN {first_stratum} AND {last_stratum}
