-- In: a spell. Out: the spell as one piece, in ticks, ready for split_scale.sql to cut on each scale in turn.
SELECT *, {entry} AS start, {exit} AS stop, event AS events, 1 AS is_first
FROM ({spells}) AS spells
