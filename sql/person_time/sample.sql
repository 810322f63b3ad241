-- In: some classified spells. Out: named estimates for the whole input, by which the cheaper plan is chosen.
WITH sampled AS MATERIALIZED ({classified}), kinds AS (
    SELECT 'paths' AS name, count(*) AS spells FROM sampled GROUP BY path_class
    UNION ALL
    SELECT 'strata', count(*) FROM sampled GROUP BY
        {strata.name},
        ()
    UNION ALL
    SELECT 'classes', count(*) FROM sampled GROUP BY
        {groups.name},
        path_class
    UNION ALL
    SELECT 'pairs', count(*) FROM sampled GROUP BY
        {groups.name},
        path_class, entry_segment, exit_segment
    UNION ALL
    SELECT 'ends', count(*) FROM sampled GROUP BY
        {groups.name},
        path_class, GROUPING SETS ((entry_segment), (exit_segment))
    UNION ALL
    SELECT 'origins', count(*) FROM sampled GROUP BY
        {groups.name},
        {origins.name}_ticks,
        ()
), seen AS (
    SELECT name, count(*) AS kinds, sum(spells) AS size,
        count(*) FILTER (spells = 1) AS once, count(*) FILTER (spells = 2) AS twice
    FROM kinds
    GROUP BY name
)
-- Chao's estimate of the kinds that the sample missed, and the breaks of each scale that a spell crosses.
SELECT name, kinds + least(once * (once - 1) / (2 * (twice + 1)), ({rows} - size) * once / greatest(size, 1)) FROM seen
UNION ALL SELECT '{axes.band}', coalesce(avg(exit_{axes.band} - entry_{axes.band}), 0) FROM sampled
