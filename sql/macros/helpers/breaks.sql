SET VARIABLE age_breaks = as_text(age);
SET VARIABLE period_breaks = as_text(period);
SET VARIABLE followup_breaks = as_text(followup);

-- The words of a breaks text: 5, 6m, 28d or 2020-03-01. One that cannot be read is NULL.
CREATE OR REPLACE MACRO duration_ticks(word) AS
    CASE WHEN regexp_full_match(word, '-?(\d{1,7}(\.\d{0,6})?|\.\d{1,6})\s*[dmy]?') THEN CAST(
        CAST(rtrim(word, 'dmy ') AS DECIMAL(24, 6))
        * CAST(CASE word[-1] WHEN 'd' THEN day_ticks() WHEN 'm' THEN month_ticks() ELSE year_ticks() END AS DECIMAL(10))
    AS BIGINT) END;
CREATE OR REPLACE MACRO iso_date(word) AS
    CASE WHEN regexp_full_match(word, '\d{4}-\d\d-\d\d') THEN TRY_CAST(word AS DATE) END;
CREATE OR REPLACE MACRO decimal_year_ticks(d) AS
    year(d) * year_ticks()
    + CAST(round((dayofyear(d) - 1) * year_ticks() / dayofyear(make_date(year(d), 12, 31))) AS BIGINT);

-- 1990 is 1 January 1990, and 1990.5 is 1 July.
CREATE OR REPLACE MACRO day_of_decimal_year(t) AS
    CASE WHEN t % month_ticks() = 0 THEN first_of_month(t // month_ticks())
    ELSE first_of_month(t // year_ticks() * 12) + first_day_from(t % year_ticks()) END;

-- The days that so many months hold, from starts that meet every arrangement of leap days.
CREATE OR REPLACE MACRO month_spans(n) AS
    list_transform(
        range(1999 * 12, 2000 * 12) || range(2096 * 12, 2105 * 12),
        lambda first_month: first_of_month(first_month + n) - first_of_month(first_month)
    );

CREATE OR REPLACE MACRO refuse_breaks(cause) AS
    refuse(scale || ': ' || cause || '. Write rising numbers or start:stop:step ranges, joined by commas, '
        || 'with a final + to open the last band: 0,1,5:85:5+ or 0,7d,28d,1 or 2020-01-01:2021-01-01:1m.');

-- Periods are shown as dates if any was given as one, or if a range steps in days.
SET VARIABLE period_edges =
    CASE WHEN regexp_matches(CAST(period AS VARCHAR), '(?i)\d-\d|d') THEN 'date_edges' ELSE 'edges' END;

-- In: the breaks texts. Out: one row for each break as written, in years (as ticks) and, for periods, as a day.
CREATE OR REPLACE MACRO break_points() AS TABLE
WITH texts AS (
    SELECT scale, lower(trim(text, '[] ')) AS text
    FROM (
        VALUES ('age', {age_breaks}), ('period', {period_breaks}), ('followup', {followup_breaks})
    ) AS t(scale, text)
    WHERE text IS NOT NULL
), parts AS (
    SELECT *, list_transform(string_split(part, ':'), lambda word: trim(word)) AS words
    FROM (
        SELECT scale, text[-1] = '+' AS open_ended, unnest(listed) AS part, generate_subscripts(listed, 1) AS place
        FROM (SELECT *, string_split(regexp_replace(text, '\+$', ''), ',') AS listed FROM texts)
    )
), ends AS (
    SELECT *, len(words) > 1 AS is_range, words[1] AS first_word, words[least(len(words), 2)] AS last_word,
        CASE WHEN scale = 'period' THEN iso_date(first_word) END AS first_date,
        CASE WHEN scale = 'period' THEN iso_date(last_word) END AS last_date,
        coalesce(decimal_year_ticks(first_date), duration_ticks(first_word)) AS first_ticks,
        coalesce(decimal_year_ticks(last_date), duration_ticks(last_word)) AS last_ticks,
        CASE WHEN is_range THEN duration_ticks(words[3]) ELSE 1 END AS step,
        coalesce(words[3][-1] = 'd', FALSE) AS step_in_days,
        NOT step_in_days AND step % month_ticks() = 0 AS step_in_months,
        scale = 'period' AND (coalesce(first_date, last_date) IS NOT NULL OR step_in_days) AS by_date
    FROM parts
), ranges AS MATERIALIZED (
    SELECT *,
        CASE
            WHEN len(words) NOT IN (1, 3) OR first_ticks + last_ticks + step IS NULL
                THEN refuse_breaks('cannot read ''' || trim(part) || '''')
            WHEN is_range AND (step <= 0 OR last_ticks <= first_ticks)
                THEN refuse_breaks('the range ''' || trim(part) || ''' must rise, by a step above 0')
            WHEN scale = 'period' AND (first_ticks < 1000 * year_ticks() OR last_ticks >= 3000 * year_ticks())
                THEN refuse_breaks(trim(part) || ' is no calendar year or date')
            WHEN scale <> 'period' AND greatest(-first_ticks, last_ticks) > 1000 * year_ticks()
                THEN refuse_breaks('the breaks are years, and go past 1000; mark days with d')
            WHEN (last_ticks - first_ticks) / step > 100000 THEN refuse_breaks('there are more than 100,000 bands')
            WHEN is_range AND by_date AND NOT step_in_months AND step % day_ticks() <> 0
                THEN refuse_breaks('a step between dates must be whole days, months or years')
            -- Real days and months are uneven, so a range of dates may need more steps than this division says.
            ELSE CAST(ceil((last_ticks - first_ticks) / step * 1.01) AS BIGINT)
        END AS most_steps
    FROM ends
), stepped AS (
    SELECT *,
        CASE WHEN by_date THEN coalesce(day_of_date(first_date), day_of_decimal_year(first_ticks)) END AS first_day,
        CASE WHEN by_date THEN coalesce(day_of_date(last_date), day_of_decimal_year(last_ticks)) END AS last_day,
        pseudo_day(date_of_day(first_day)) AS first_pseudo,
        CASE WHEN step_in_months THEN day_of_pseudo(first_pseudo + 31 * k * (step // month_ticks()))
        ELSE first_day + k * (step // day_ticks()) END AS stepped_day
    FROM (SELECT *, unnest(range(most_steps + 2)) AS k FROM ranges)
)
-- The stop is always a break, so the last band is short if the step does not reach it exactly.
SELECT scale, open_ended, place, k, by_date, is_range AND k = 0 AS opens_range,
    CASE WHEN k > most_steps THEN last_ticks ELSE first_ticks + k * step END AS years,
    CASE WHEN k > most_steps THEN last_word[-1] = 'd' WHEN k = 0 THEN first_word[-1] = 'd' ELSE step_in_days END AS in_days,
    CASE WHEN by_date AND k > most_steps THEN last_day WHEN by_date THEN stepped_day
    WHEN scale = 'period' THEN day_of_decimal_year(years) END AS day
FROM stepped
WHERE k > most_steps OR CASE WHEN by_date THEN stepped_day < last_day ELSE first_ticks + k * step < last_ticks END;

-- In: a break as written. Out: break number k of its scale, as a wait from the origin in calendar months or in ticks.
CREATE OR REPLACE MACRO laid_breaks() AS TABLE
WITH points AS (
    SELECT * REPLACE (
        CASE WHEN bool_or(by_date) OVER (PARTITION BY scale) THEN decimal_year_ticks(date_of_day(day)) ELSE years END AS years
    )
    FROM break_points()
), distinct_points AS (
    -- A range may start on the break before it.
    FROM points
    WINDOW written AS (PARTITION BY scale ORDER BY place, k)
    QUALIFY (lead(opens_range) OVER written AND lead(years) OVER written = years) IS NOT TRUE
), waits AS (
    SELECT scale, open_ended, years, day, row_number() OVER (PARTITION BY scale ORDER BY place, k) AS k,
        dated AND calendar_years() AND scale <> 'period' AS by_calendar,
        CASE WHEN by_calendar AND NOT in_days AND years % month_ticks() = 0 THEN years // month_ticks() END AS months,
        CASE
            WHEN dated AND scale = 'period' THEN day * day_ticks()
            WHEN NOT by_calendar THEN years
            WHEN months IS NULL THEN first_day_from(years) * day_ticks()
        END AS ticks
    FROM distinct_points, extent
), neighbours AS (
    SELECT *, count(*) OVER (PARTITION BY scale) AS breaks,
        lead(years) OVER rising AS next_years, lead(months) OVER rising AS next_months, lead(ticks) OVER rising AS next_ticks
    FROM waits
    WINDOW rising AS (PARTITION BY scale ORDER BY k)
)
SELECT scale, open_ended, k, years, day, months, ticks
FROM neighbours
WHERE CASE
    WHEN next_years <= years THEN refuse_breaks('the breaks must rise')
    WHEN breaks = 1 AND NOT open_ended THEN refuse_breaks('one break makes no band')
    WHEN day_of(ticks) = day_of(next_ticks) AND ticks % day_ticks() <> 0 THEN refuse_breaks('two breaks fall within one day')
    WHEN CASE
        WHEN months + next_ticks IS NOT NULL THEN list_max(month_spans(months)) > day_of(next_ticks)
        WHEN ticks + next_months IS NOT NULL THEN list_min(month_spans(next_months)) < day_of(ticks)
    END THEN refuse('Two breaks of ' || scale || ' come in a different order for different people, as 30d and 1m do. '
        || 'Drop one, or use year := 365.25.')
    ELSE TRUE
END;

-- In: a wait. Out: one row of lists, with an item for each unit of time from before the first wait to after the last:
-- how many waits have passed at its start, and the next one.
CREATE OR REPLACE MACRO unit_lists(waits, unit) AS TABLE
SELECT flatten(list(repeat([passed], units) ORDER BY passed)) AS passed,
    flatten(list(repeat([coalesce(next_wait, 9223372036854775807)], units) ORDER BY passed)) AS next_wait,
    2 - units_up_to(min(wait), unit) AS shift, CAST(sum(units) AS BIGINT) AS items
FROM (
    SELECT wait, CAST(row_number() OVER rising - 1 AS INTEGER) AS passed, lead(wait) OVER rising AS next_wait,
        coalesce(units_up_to(next_wait, unit) - units_up_to(wait, unit), 1) AS units
    FROM (FROM waits UNION ALL SELECT NULL)
    WINDOW rising AS (ORDER BY wait NULLS FIRST)
);

-- In: a break of one scale. Out: one row, with lists of its breaks and those that find the band of a time.
-- Band 0 lies before the first break. Breaks in calendar months are counted in pseudo-days.
CREATE OR REPLACE MACRO scale_lists(scale_name) AS TABLE
SELECT listed.*, by_day.*, by_month.passed AS months_passed, by_month.shift AS month_shift, by_month.items AS month_items
FROM (
    SELECT list(months ORDER BY k) AS months, list(ticks ORDER BY k) AS ticks,
        list(years_in(years) ORDER BY k) AS edges, list(date_of_day(day) ORDER BY k) AS date_edges,
        count(*) - 1 + CAST(bool_or(open_ended) AS INTEGER) AS bands
    FROM breaks WHERE scale = scale_name
) AS listed,
    unit_lists((SELECT ticks AS wait FROM breaks WHERE scale = scale_name AND months IS NULL), day_ticks()) AS by_day,
    unit_lists((SELECT months AS wait FROM breaks WHERE scale = scale_name AND months IS NOT NULL), 1) AS by_month;

CREATE OR REPLACE MACRO day_item(lists, elapsed) AS greatest(least(day_of(elapsed) + lists.shift, lists.items), 1);
CREATE OR REPLACE MACRO band_by_ticks(lists, elapsed) AS
    CASE WHEN lists.shift IS NULL THEN 0
    ELSE lists.passed[day_item(lists, elapsed)] + CAST(elapsed >= lists.next_wait[day_item(lists, elapsed)] AS INTEGER) END;

-- The division truncates towards zero, which is below the first item, and so does no harm.
CREATE OR REPLACE MACRO band_by_months(lists, pseudo_days) AS
    CASE WHEN lists.month_shift IS NULL THEN 0
    ELSE lists.months_passed[greatest(least((pseudo_days + 31 * lists.month_shift) // 31, lists.month_items), 1)] END;
