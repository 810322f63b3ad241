-- In: a spell. Out: how many spells begin and end in the same bands, and in the same way.
-- Band 0 lies before the first break. A time is on an edge if the moment before it is in an earlier band.
SELECT
    {strata.name} AS {strata.label},
    entry_band AS __entry_band,
    entry_band > before_entry_band AS __enters_on_edge,
    {?closed_right} CASE WHEN is_instant THEN exit_band ELSE before_exit_band END AS __exit_band,
    {!closed_right} exit_band AS __exit_band,
    exit_band > before_exit_band AS __exits_on_edge,
    event AS __event,
    count(*) AS __spells
FROM (
    SELECT
        {strata.name},
        {moments.band} AS {moments.name}_band,
        event, is_instant
    FROM (
        SELECT
            {strata.name},
            {moments.ticks} AS {moments.name}_ticks,
            {?calendar} pseudo_day({moments.day}) - pseudo_day({origin}) AS {moments.name}_pseudo,
            event, entry = exit AS is_instant
        FROM ({spells}) AS spells
    ) AS elapsed
) AS banded
GROUP BY ALL
