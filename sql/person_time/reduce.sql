-- In: a classified spell. Out: a group of spells of one class that begin in one segment, end in one, or both.
-- Within a class the time in any cell is linear in origin, entry and exit, so their sums lose nothing.
-- A key is a class and a segment in one number. This is the only step of the class plan that reads people.
SELECT
    {groups.name},
    {?cause} cause,
    {?paired} pair_key // {segments} AS entry_key,
    {?paired} pair_key // {segment_pairs} * {segments} + pair_key % {segments} AS exit_key,
    {!paired} entry_key, exit_key,
    CAST(sum(CAST({summed_times.name}_ticks AS {summed})) AS {total}) AS {summed_times.name}_sum,
    count(*) AS spells, CAST(sum(CAST(event AS {summed})) AS BIGINT) AS events
FROM (
    SELECT *,
        {?paired} (path_class * {segments} + entry_segment) * {segments} + exit_segment AS pair_key
        {!paired} path_class * {segments} + entry_segment AS entry_key,
        {!paired} path_class * {segments} + exit_segment AS exit_key
    FROM ({classified}) AS classified
) AS keyed
GROUP BY
    {groups.name},
    {?cause} cause,
    {?paired} pair_key
    {!paired} GROUPING SETS ((entry_key), (exit_key))
