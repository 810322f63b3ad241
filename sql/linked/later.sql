-- A time, moved on by a span of calendar months or else of the clock's own units (days, or ticks for numbers).
-- As with birthdays, a date that does not exist falls on the first of the next month.
CREATE OR REPLACE MACRO months_later(d, n) AS
    CAST(d + to_months(n) AS DATE) + CAST(day(d + to_months(n)) <> day(d) AS INTEGER);
CREATE OR REPLACE MACRO later(t, span) AS
    CASE WHEN struct_extract(span, 'months') = 0 THEN t + struct_extract(span, 'units')
    ELSE cast_to_type(months_later(TRY_CAST(t AS DATE), struct_extract(span, 'months')), t) END;
