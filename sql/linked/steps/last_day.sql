-- In: a spell. Out: the spell, a day longer if the person is censored at its end, so that the state of that last day
-- shows. `last_exit` is the exit as it was. A spell from which another runs on has no last day of its own.
SELECT * REPLACE (
        CASE WHEN event = 0
            {?several} AND exit IS DISTINCT FROM lead(entry) OVER (PARTITION BY id ORDER BY entry, exit, event)
        THEN exit + 1 ELSE exit END AS exit
    ),
    exit AS last_exit
FROM ({spells}) AS spells
