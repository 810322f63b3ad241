-- In: a spell. Out: the spell, starting later by the lookback unless it starts at birth. One that is too short is left out.
SELECT * EXCLUDE (entry, __delayed), __delayed AS entry
FROM (
    SELECT *,
        {?birth} CASE WHEN entry = {birth} THEN entry ELSE later(entry, {lookback}) END AS __delayed
        {!birth} later(entry, {lookback}) AS __delayed
    FROM ({spells})
)
WHERE __delayed <= exit
