-- In: a person's spell in one level of a state, made to hold its last day. Out: the spell, with where it leads.
-- It ends in an event if the person has their own event then, or goes straight on in another level.
SELECT * EXCLUDE (exit, event, moves_on, next_level),
    least(exit, last_exit) AS exit,
    CASE WHEN event = 1 OR moves_on THEN 1 ELSE 0 END AS event,
    CASE WHEN event = 1 THEN {own_event}
        {?cause} || coalesce(': ' || CAST(cause AS VARCHAR), '')
        WHEN moves_on THEN CAST(next_level AS VARCHAR)
    END AS {destination}
FROM (
    SELECT *, lead({level}) OVER person AS next_level,
        lead(entry) OVER person = exit AND next_level IS DISTINCT FROM {level} AS moves_on
    FROM ({spells}) AS spells
    WINDOW person AS (PARTITION BY {person} ORDER BY entry, exit, event)
)
