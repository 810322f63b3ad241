-- In: a spell. Out: a stretch of a chain of overlapping spells, which ends at an event or at the chain's end.
-- Each day counts once, as does an event that several spells record. Clocks run from their earliest origin.
SELECT * EXCLUDE (entry), coalesce(previous_exit, chain_entry) AS entry
FROM (
    SELECT *, lag(exit) OVER (PARTITION BY id, chain ORDER BY exit) AS previous_exit
        {?first_event} , sum(event) OVER (PARTITION BY id ORDER BY chain, exit) - event AS earlier_events
    FROM (
        SELECT *
            {?origins} EXCLUDE ({origin_names})
            , min({origins.name}) OVER whole_chain AS {origins.name}
            , min(entry) OVER whole_chain AS chain_entry
            , max(exit) OVER whole_chain AS chain_exit
            , row_number() OVER (PARTITION BY id, chain, exit ORDER BY event DESC, __file, __row) AS place
        FROM ({spells/chains}) AS chains
        WINDOW whole_chain AS (PARTITION BY id, chain)
    ) AS ranked
    WHERE place = 1 AND (event = 1 OR exit = chain_exit)
) AS stretches
WHERE __has_entered
    {?first_event} AND (id IS NULL OR earlier_events = 0)
