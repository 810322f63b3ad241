-- In: a spell. Out: the spell, with one of its times in ticks and, if that is a date, what the calendar has for it.
-- Each time has a step of its own, since DuckDB would reorder several joins and hold the people in memory.
SELECT
    {?dated} calendar.{columns.name} AS {columns.alias},
    {!dated} {time} AS {time}_ticks,
    spells.*
FROM ({spells}) AS spells
{?dated} JOIN calendar ON calendar.date = spells.{time}
