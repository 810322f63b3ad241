-- In: an ordered event. Out: a residence, from the event that opens it to the one that closes it; or an event that
-- fits into none. `fault` numbers what is impossible about the row, as in survdb/readers/hdss.py.
SELECT
    {from_opening.name},
    CASE WHEN closed THEN next_{from_closing.name} END AS {from_closing.name},
    closed AND {carried.name} IS DISTINCT FROM next_{carried.name} AS differs_{carried.name},
    {faults.name},
    id, date AS entry,
    CASE WHEN closed THEN next_date END AS exit,
    CASE WHEN closed THEN next_code END AS exit_code,
    CASE WHEN closed AND next_code = 'DTH' THEN 1 ELSE 0 END AS event,
    CASE
        WHEN incomplete THEN 1
        -- Without that event, which may be a death, the rest of the person's history would mislead.
        WHEN has_incomplete THEN 2
        WHEN after_death THEN 3
        WHEN step = -1 THEN 4
        WHEN next_step = 1 THEN 5
        WHEN code = 'BTH' AND previous_step IS NOT NULL THEN 6
    END AS fault,
    __file, __row
FROM (
    SELECT *,
        lead({carried.name}) OVER person AS next_{carried.name},
        lag(step) OVER person AS previous_step,
        lead(step) OVER person AS next_step,
        lead(date) OVER person AS next_date,
        lead(code) OVER person AS next_code,
        step = 1 AND lead(step) OVER person = -1 AS closed,
        bool_or(code = 'DTH') OVER (person ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS after_death,
        bool_or(incomplete) OVER (PARTITION BY id) AS has_incomplete
    FROM (SELECT *, id IS NULL OR date IS NULL OR code IS NULL AS incomplete FROM ({ordered}) AS ordered) AS marked
    WINDOW person AS (PARTITION BY id ORDER BY date, turn, __file, __row)
) AS paired
-- Some sites give everyone an OBE, whether still resident or not.
WHERE step = 1 OR incomplete OR (previous_step IS DISTINCT FROM 1 AND code NOT IN ('OBE', 'OBL'))
ORDER BY __file, __row
