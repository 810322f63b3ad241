-- In: a row of `covers`, which covers the days from `date` up to `stop`. Out: an unbroken run of such cover, with the
-- stop of the run before it and the start of the next. Covers that touch are one run.
SELECT id,
    {?each} value,
    date AS start, coalesce(lead(previous_stop) OVER person, last_stop) AS stop,
    previous_stop, lead(date) OVER person AS next_start
FROM (
    SELECT *,
        max(stop) OVER (person ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS previous_stop,
        max(stop) OVER (person ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS last_stop
    FROM covers
    WINDOW person AS (
        PARTITION BY id
            {?each} , value
        ORDER BY date
    )
)
WHERE previous_stop IS NULL OR date > previous_stop
WINDOW person AS (
    PARTITION BY id
        {?each} , value
    ORDER BY date
)
