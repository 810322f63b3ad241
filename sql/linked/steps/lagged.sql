-- In: a record. Out: the record, moved later by the lag. `recorded` is its own date.
SELECT id, date AS recorded, value,
    {?lag} later(date, {lag}) AS date, later(stop, {lag}) AS stop
    {!lag} date, stop
FROM ({records}) AS records
