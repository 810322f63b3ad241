-- In: a record. Out: a spell, if the record passes every rule. Only a spell with an event has a cause.
-- Spells that are to be merged keep their time before the study window, since that decides how they join.
SELECT
    {carried.name},
    {?cause} CASE WHEN event = 1 THEN given_cause END AS cause,
    {?id} entry <> entered OR exit <> ended AS __is_cut,
    {?to_merge} is_in_window AS __is_in_window, entered AS entry,
    {!to_merge} entry,
    exit, event, __file, __row
FROM ({records}) AS records
WHERE TRUE
    {?to_merge} AND entered <= exit
    AND {rules.name}
