-- Times are whole ticks, so that sums are exact. Dates count from 1970, and numbers, which are years, from zero.
CREATE OR REPLACE MACRO day_ticks() AS CAST(4000000 AS BIGINT);
CREATE OR REPLACE MACRO month_ticks() AS CAST(121750000 AS BIGINT);
CREATE OR REPLACE MACRO year_ticks() AS CAST(1461000000 AS BIGINT);

-- The division truncates, so times are first moved above zero.
CREATE OR REPLACE MACRO day_of(t) AS (t + 1000000000 * day_ticks()) // day_ticks() - 1000000000;
CREATE OR REPLACE MACRO units_up_to(t, unit) AS (t + 1000000001 * unit - 1) // unit - 1000000000;
CREATE OR REPLACE MACRO first_day_from(t) AS units_up_to(t, day_ticks());
CREATE OR REPLACE MACRO pseudo_at(t) AS pseudo_day(date_of_day(day_of(t)));
CREATE OR REPLACE MACRO day_of_date(d) AS d - DATE '1970-01-01';
CREATE OR REPLACE MACRO years_in(t) AS CAST(t AS DOUBLE) / year_ticks();

CREATE OR REPLACE MACRO time_kind(x) AS
    CASE WHEN regexp_full_match(typeof(x), 'DATE|TIMESTAMP(_.*)?') THEN 'dates'
    WHEN regexp_full_match(typeof(x), 'U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|FLOAT|DOUBLE|DECIMAL.*') THEN 'numbers'
    ELSE typeof(x) END;

-- Not 0.5: short decimals land on exact half ticks, where float noise would round equal times apart.
CREATE OR REPLACE MACRO ticks_of(x) AS
    CASE WHEN time_kind(x) = 'dates' THEN day_of_date(TRY_CAST(x AS DATE)) * day_ticks()
    ELSE TRY_CAST(floor(TRY_CAST(x AS DOUBLE) * year_ticks() + 0.515e0) AS BIGINT) END;

-- The day on which a pseudo-day falls, or the first after it if there is no such date.
CREATE OR REPLACE MACRO day_of_pseudo(p) AS day_in_month(p // 31, p % 31);

-- When a break is reached: so many calendar months after an origin, or else so many ticks.
CREATE OR REPLACE MACRO moment_of_break(zero, pseudo_zero, months_on, ticks_on) AS
    CASE WHEN months_on IS NULL THEN zero + ticks_on ELSE day_of_pseudo(pseudo_zero + 31 * months_on) * day_ticks() END;

SET VARIABLE closed = one_of('closed', closed, ['left', 'right']);
SET VARIABLE year = one_of('year', year, ['calendar', '365.25']);

-- With bands closed on the right, an exit belongs to the moment just before it.
CREATE OR REPLACE MACRO closed_right() AS {closed} = 'right';
CREATE OR REPLACE MACRO calendar_years() AS {year} = 'calendar';

-- Ticks as a time of the kind of `example`. With years of 365.25 days, a break can fall within a day.
CREATE OR REPLACE MACRO shown_time(t, example) AS
    struct_extract(
        struct_pack(
            number := years_in(t), whole_day := date_of_day(day_of(t)), moment := make_timestamp(t * 21600)
        ),
        CASE WHEN time_kind(example) <> 'dates' THEN 'number' WHEN calendar_years() THEN 'whole_day' ELSE 'moment' END
    );
