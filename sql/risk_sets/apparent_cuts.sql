-- In: a spell. Out: one row, with how many spells end without an event just when another begins on the same clock.
-- They look like the pieces of one person's follow-up.
SELECT count(*) AS cuts
FROM ({spells}) AS ending
WHERE event = 0 AND entry < exit AND EXISTS (
    SELECT 1 FROM ({spells}) AS beginning
    WHERE beginning.{origin} = ending.{origin} AND beginning.entry = ending.exit
        AND beginning.{strata.name} IS NOT DISTINCT FROM ending.{strata.name}
)
