-- In: a record. Out: a spell, if the record passes every rule. Only a spell with an event has a cause.
-- Spells that are to be merged keep their time before the study window, since that decides how they join and which
-- event is the first. For the same reason, a row that ended before everyone's date of entry stays, with no time.
SELECT
    {carried.name},
    {?cause} CASE WHEN event = 1 THEN given_cause END AS cause,
    {?id} entry <> entered OR exit <> ended AS __is_cut,
    {?to_merge} is_in_window AS __is_in_window, entered <= ended AS __has_entered, least(entered, ended) AS entry,
    {!to_merge} entry,
    exit, event, __file, __row
FROM ({records}) AS records
WHERE TRUE
    {?to_merge} {!entry_is_date} AND entered <= exit
    {?to_merge} {?entry_is_date} AND (entered <= exit OR NOT reaches_entry_date)
    AND {rules.name}
