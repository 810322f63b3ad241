-- In: a spell. Out: a stretch of one person's unbroken follow-up on one clock and in one stratum, with the number of
-- spells that it was made of. Where one spell runs on into the next, nobody is lost and nobody enters.
-- In bands that are closed on the right, a spell that is only an event may count in a later band than the exit
-- before it, so it stays apart.
SELECT
    {strata.name},
    {?cause} max(cause) AS cause,
    {person}, min(entry) AS entry, max(exit) AS exit, max(event) AS event, count(*) AS pieces
FROM (
    SELECT *, sum(opens) OVER (PARTITION BY
        {strata.name},
        {person} ORDER BY entry, exit, event ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW
    ) AS stretch
    FROM (
        SELECT *,
            CASE WHEN id IS NOT NULL AND lag(exit) OVER person = entry AND lag(event) OVER person = 0
                {?closed_right} AND (entry < exit OR event = 0)
                THEN 0 ELSE 1 END AS opens
        FROM ({spells}) AS spells
        WINDOW person AS (PARTITION BY
            {strata.name},
            {person} ORDER BY entry, exit, event
        )
    ) AS marked
) AS numbered
GROUP BY
    {strata.name},
    {person}, stretch
