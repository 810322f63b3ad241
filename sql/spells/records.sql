-- In: an input row. Out: the same row, possible or not, with each column under the name of its part.
SELECT *
    {?own_entry} , entered AS own_entry

    -- An age at entry is counted back from the entry: in calendar years, in years of 365.25 days, or as a number.
    {?age_in_calendar_years} , make_date(
    {?age_in_calendar_years}     year(entered) - CAST(floor(age_at_entry) AS INTEGER), month(entered),
    {?age_in_calendar_years}     CASE WHEN month(entered) = 2 THEN least(day(entered), 28) ELSE day(entered) END
    {?age_in_calendar_years} ) - CAST(round((age_at_entry - floor(age_at_entry)) * 365.25) AS INTEGER) AS birth
    {?age_in_days} , entered - CAST(ceil(age_at_entry * 365.25) AS INTEGER) AS birth
    {?age_in_ticks} , entered - {age_in_ticks} AS birth
FROM (
    -- Whoever is born after a date that stands for everyone's entry enters at birth.
    SELECT *,
        {?enters_at_birth} greatest(given_entry, birth) AS entered
        {!enters_at_birth} given_entry AS entered
    FROM (
        SELECT
            {parts.sql} AS {parts.name},
            {?where} CAST((
{?where} {where}
            {?where} ) AS BOOLEAN) AS selected,
            __file, __row
        FROM ({rows}) AS input
    ) AS parts
) AS entries
