-- In: a spell. Out: the spell, and whether it begins inside an earlier one of its id or repeats it.
-- Spells that only touch do not overlap, even where the study window cuts them to one moment, and neither do those
-- with no id. A spell with no time is a repeat if its event has already ended an earlier one.
SELECT *,
    coalesce(id IS NOT NULL AND (
        entry = lag(entry) OVER person AND exit = lag(exit) OVER person
            AND (entry < exit OR NOT (__is_cut OR lag(__is_cut) OVER person))
        OR entry = exit AND event = 1 AND exit = max(CASE WHEN event = 1 THEN exit END) OVER earlier
    ), FALSE) AS is_repeat,
    coalesce(id IS NOT NULL AND entry < max(exit) OVER earlier, FALSE) AS begins_inside
FROM ({spells}) AS spells
WINDOW person AS (PARTITION BY {same_person} ORDER BY entry, exit, event DESC, __file, __row),
    earlier AS (
        PARTITION BY {same_person} ORDER BY entry, exit, event DESC, __file, __row
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )
