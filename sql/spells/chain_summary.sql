-- In: a spell. Out: one row, with the number of spells in the study window, and the number of chains whose spells
-- disagree on something that a merged spell can have only one of.
SELECT coalesce(sum(spells), 0) AS spells, count(CASE WHEN disagrees THEN 1 END) AS disagreeing
FROM (
    SELECT count(*) AS spells,
        min({fixed.name}) IS DISTINCT FROM max({fixed.name}) OR count({fixed.name}) NOT IN (0, count(*)) OR
        FALSE AS disagrees
    FROM ({spells/chains}) AS chains
    WHERE __is_in_window AND __has_entered
    GROUP BY id, chain
) AS each_chain
